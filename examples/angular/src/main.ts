import { provideHttpClient, withInterceptors } from '@angular/common/http';
import { provideBrowserGlobalErrorListeners } from '@angular/core';
import { bootstrapApplication } from '@angular/platform-browser';
import { provideRouter } from '@angular/router';
import { App, routes } from './app/app';
import { poolInterceptor } from './app/pool-interceptor';
import { changeDetection } from './change-detection';

bootstrapApplication(App, {
  providers: [
    changeDetection,
    provideBrowserGlobalErrorListeners(),
    provideRouter(routes),
    provideHttpClient(withInterceptors([poolInterceptor])),
  ],
}).then((app) => {
  // Written straight to the DOM: a binding would schedule change detection, and so make the app unstable again.
  app.isStable.subscribe((stable) => document.documentElement.setAttribute('data-stable', String(stable)));
}, console.error);
