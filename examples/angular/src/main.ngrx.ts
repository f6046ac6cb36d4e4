import { provideBrowserGlobalErrorListeners } from '@angular/core';
import { bootstrapApplication } from '@angular/platform-browser';
import { provideEffects } from '@ngrx/effects';
import { provideState, provideStore } from '@ngrx/store';
import { loadReports } from './app/store/report-effects';
import { reportsFeature } from './app/store/report-state';
import { StorePage } from './app/store/store-page';

// An entry of its own, so that the main builds show that the library brings no fp-ts into a bundle.
bootstrapApplication(StorePage, {
  providers: [
    provideBrowserGlobalErrorListeners(),
    provideStore(),
    provideState(reportsFeature),
    provideEffects({ loadReports }),
  ],
}).catch(console.error);
