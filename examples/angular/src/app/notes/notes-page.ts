import { ChangeDetectionStrategy, Component, inject } from '@angular/core';
import { Notes } from './notes';

@Component({
  changeDetection: ChangeDetectionStrategy.OnPush,
  template: `
    <h1>Autosave on every key</h1>
    <p>With <code>latestPerKey</code>, a note has one save in flight, and only its newest text waits.</p>
    @for (note of notes.all; track note) {
      <section class="card note" [attr.aria-label]="note.title">
        <label>
          <span>{{ note.title }}</span>
          <textarea #box rows="3" [value]="note.text()" (input)="notes.edit(note, box.value)"></textarea>
        </label>
        <p>
          <span role="status" [attr.data-state]="note.state()">{{ labels[note.state()] }}</span>
          Last saved: <q>{{ note.saved() }}</q>
        </p>
      </section>
    }
  `,
})
export class NotesPage {
  protected readonly notes = inject(Notes);
  protected readonly labels = { running: 'saving', done: 'saved', failed: 'not saved' };
}
