import { HttpClient } from '@angular/common/http';
import { computed, inject, Injectable, signal } from '@angular/core';
import { takeUntilDestroyed } from '@angular/core/rxjs-interop';
import { map, Subject } from 'rxjs';
import { latestPerKey, rights } from 'rxjs-sluice';

export class Note {
  readonly text = signal('');
  readonly saved = signal('');
  /** The text of the last save, if it failed. */
  readonly lost = signal<string | undefined>(undefined);
  readonly state = computed(() => {
    if (this.text() === this.saved()) return 'done';
    return this.text() === this.lost() ? 'failed' : 'running';
  });

  constructor(readonly title: string) {}
}

/** Lives as long as the app, so that leaving the view loses no edit. */
@Injectable({ providedIn: 'root' })
export class Notes {
  private readonly http = inject(HttpClient);
  private readonly edits$ = new Subject<{ note: Note; text: string }>();
  readonly all = [new Note('Ideas'), new Note('Shopping')];

  constructor() {
    this.edits$
      .pipe(
        latestPerKey(
          ({ note }) => note,
          ({ note, text }) =>
            this.http
              .put<string>(`/api/notes/${encodeURIComponent(note.title)}`, text)
              .pipe(map((saved) => ({ note, saved }))),
        ),
        rights(({ input }) => input.note.lost.set(input.text)),
        takeUntilDestroyed(),
      )
      .subscribe(({ note, saved }) => note.saved.set(saved));
  }

  edit(note: Note, text: string) {
    note.text.set(text);
    note.lost.set(undefined);
    this.edits$.next({ note, text });
  }
}
