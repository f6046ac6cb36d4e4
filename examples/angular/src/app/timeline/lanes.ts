import { ChangeDetectionStrategy, Component, computed, input } from '@angular/core';
import { type Attempt, type Interruption, SPAN } from './history';

/** One lane for each slot, and one bar for each attempt, coloured by how it ended. The last lane is the breaker. */
@Component({
  selector: 'app-lanes',
  changeDetection: ChangeDetectionStrategy.OnPush,
  styleUrl: './lanes.css',
  template: `
    @for (lane of lanes(); track $index) {
      <h2>Slot {{ $index }}</h2>
      <ol [attr.aria-label]="'Slot ' + $index">
        @for (attempt of lane; track attempt) {
          <li
            [attr.data-state]="attempt.state"
            [class.hedge]="attempt.hedge"
            [title]="attempt.hedge ? attempt.state + ' (hedge)' : attempt.state"
            [style.left.%]="percent(attempt.start - origin())"
            [style.width.%]="percent((attempt.end ?? now()) - attempt.start)"
          >
            {{ attempt.task }}
          </li>
        }
      </ol>
    }
    <h2>Circuit</h2>
    <ol aria-label="Circuit">
      @for (period of circuit(); track $index) {
        <li
          [attr.data-state]="period.state"
          [title]="period.state"
          [style.left.%]="percent(period.start - origin())"
          [style.width.%]="percent((period.end ?? now()) - period.start)"
        >
          {{ period.state === 'open' ? 'open' : '?' }}
        </li>
      }
    </ol>
  `,
})
export class Lanes {
  readonly attempts = input.required<readonly Attempt[]>();
  readonly circuit = input.required<readonly Interruption[]>();
  readonly slots = input.required<number>();
  readonly now = input.required<number>();

  protected readonly origin = computed(() => Math.max(0, this.now() - SPAN));
  protected readonly lanes = computed(() => {
    const length = Math.max(this.slots(), ...this.attempts().map(({ slot }) => slot + 1));
    return Array.from({ length }, (_, lane) => this.attempts().filter(({ slot }) => slot === lane));
  });

  protected readonly percent = (ms: number) => (100 * ms) / SPAN;
}
