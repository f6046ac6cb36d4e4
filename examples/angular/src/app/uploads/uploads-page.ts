import { HttpClient, HttpEventType } from '@angular/common/http';
import { ChangeDetectionStrategy, Component, inject, signal } from '@angular/core';
import { takeUntilDestroyed } from '@angular/core/rxjs-interop';
import { Subject, tap } from 'rxjs';
import { lefts, mapConcurrent } from 'rxjs-sluice';
import type { State } from '../timeline/history';

class Upload {
  readonly state = signal<State>('queued');
  readonly sent = signal(0);
  constructor(readonly file: File) {}
}

@Component({
  changeDetection: ChangeDetectionStrategy.OnPush,
  template: `
    <h1>Uploads, three at a time</h1>
    <p>With <code>mapConcurrent</code>, one failure does not end the rest. Leaving this view aborts them all.</p>
    <section class="card controls">
      <label>
        <span>Files, which the local server discards</span>
        <input #picker type="file" multiple (change)="add(picker.files); picker.value = ''" />
      </label>
      <div class="actions"><button class="primary" (click)="addSamples()">Upload samples</button></div>
    </section>
    <ul class="card table" aria-label="Uploads">
      @for (upload of uploads(); track upload) {
        <li>
          <span>{{ upload.file.name }}</span>
          <progress [attr.aria-label]="upload.file.name" [max]="upload.file.size" [value]="upload.sent()"></progress>
          <span [attr.data-state]="upload.state()">{{ upload.state() }}</span>
        </li>
      }
    </ul>
  `,
})
export class UploadsPage {
  private readonly http = inject(HttpClient);
  private readonly added$ = new Subject<Upload>();
  protected readonly uploads = signal<readonly Upload[]>([]);

  constructor() {
    this.added$
      .pipe(
        mapConcurrent((upload) => this.send(upload), 3),
        lefts(),
        takeUntilDestroyed(),
      )
      .subscribe(({ input }) => input.state.set('failed'));
  }

  protected add(files: Iterable<File> | null) {
    const added = Array.from(files ?? [], (file) => new Upload(file));
    this.uploads.update((uploads) => [...uploads, ...added]);
    for (const upload of added) this.added$.next(upload);
  }

  protected addSamples() {
    this.add(Array.from({ length: 8 }, (_, n) => new File([new Uint8Array(500_000)], `photo #${n + 1}.jpg`)));
  }

  private send({ file, state, sent }: Upload) {
    const url = `/api/uploads/${encodeURIComponent(file.name)}`;
    return this.http.put(url, file, { observe: 'events', reportProgress: true }).pipe(
      tap((event) => {
        if (event.type === HttpEventType.Sent) state.set('running');
        if (event.type === HttpEventType.UploadProgress) sent.set(event.loaded);
        if (event.type === HttpEventType.Response) state.set('done');
      }),
    );
  }
}
