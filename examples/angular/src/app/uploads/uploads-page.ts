import { HttpClient, HttpEventType } from '@angular/common/http';
import { ChangeDetectionStrategy, Component, DestroyRef, inject } from '@angular/core';
import { toSignal } from '@angular/core/rxjs-interop';
import { filter, map } from 'rxjs';
import { createTaskList } from 'rxjs-sluice';

@Component({
  changeDetection: ChangeDetectionStrategy.OnPush,
  template: `
    <h1>Uploads, three at a time</h1>
    <p>With <code>createTaskList</code>, each file can be cancelled or retried. Leaving this view aborts them all.</p>
    <section class="card controls">
      <label>
        <span>Files, which the local server discards</span>
        <input #picker type="file" multiple (change)="add(picker.files); picker.value = ''" />
      </label>
      <div class="actions"><button class="primary" (click)="addSamples()">Upload samples</button></div>
    </section>
    <ul class="card table" aria-label="Uploads">
      @for (item of items(); track item.id) {
        @let canRetry = item.state === 'failed' || item.state === 'cancelled';
        <li>
          <span>{{ item.input.name }}</span>
          <progress
            [attr.aria-label]="item.input.name"
            [value]="item.state === 'done' ? 1 : (item.value ?? 0)"
          ></progress>
          <span [attr.data-state]="item.state">{{ item.state }}</span>
          <div class="actions" role="group" [attr.aria-label]="item.input.name">
            <button [disabled]="canRetry || item.state === 'done'" (click)="uploads.cancel(item.id)">Cancel</button>
            <button [disabled]="!canRetry" (click)="uploads.retry(item.id)">Retry</button>
            <button (click)="uploads.remove(item.id)">Remove</button>
          </div>
        </li>
      }
    </ul>
  `,
})
export class UploadsPage {
  private readonly http = inject(HttpClient);
  protected readonly uploads = createTaskList((file: File) => this.send(file), 3);
  protected readonly items = toSignal(this.uploads.items$, { requireSync: true });

  constructor() {
    inject(DestroyRef).onDestroy(this.uploads.close);
  }

  protected add(files: Iterable<File> | null) {
    for (const file of files ?? []) this.uploads.add(file);
  }

  protected addSamples() {
    this.add(Array.from({ length: 8 }, (_, n) => new File([new Uint8Array(500_000)], `photo #${n + 1}.jpg`)));
  }

  /** Emits the fraction of the file that has been sent. The latest becomes its item's `value`. */
  private send(file: File) {
    const url = `/api/uploads/${encodeURIComponent(file.name)}`;
    return this.http.put(url, file, { observe: 'events', reportProgress: true }).pipe(
      filter((event) => event.type === HttpEventType.UploadProgress),
      map(({ loaded }) => loaded / Math.max(file.size, 1)),
    );
  }
}
