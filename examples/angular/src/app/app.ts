import { ChangeDetectionStrategy, Component } from '@angular/core';
import { RouterLink, RouterLinkActive, RouterOutlet, type Routes } from '@angular/router';
import { NotesPage } from './notes/notes-page';
import { ReportsPage } from './reports/reports-page';
import { TimelinePage } from './timeline/timeline-page';
import { UploadsPage } from './uploads/uploads-page';

const pages = [
  { path: 'timeline', title: 'Timeline', component: TimelinePage },
  { path: 'uploads', title: 'Uploads', component: UploadsPage },
  { path: 'autosave', title: 'Autosave', component: NotesPage },
  { path: 'interceptor', title: 'Interceptor', component: ReportsPage },
];

export const routes: Routes = [...pages, { path: '**', redirectTo: 'timeline' }];

@Component({
  selector: 'app-root',
  imports: [RouterLink, RouterLinkActive, RouterOutlet],
  changeDetection: ChangeDetectionStrategy.OnPush,
  template: `
    <header>
      <strong>rxjs-sluice</strong>
      <nav>
        @for (page of pages; track page.path) {
          <a [routerLink]="page.path" routerLinkActive ariaCurrentWhenActive="page">{{ page.title }}</a>
        }
      </nav>
    </header>
    <main><router-outlet /></main>
  `,
})
export class App {
  protected readonly pages = pages;
}
