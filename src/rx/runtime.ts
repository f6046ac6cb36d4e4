import { isObservable, type SchedulerLike } from 'rxjs';
import type { Runtime } from '../attempt/runtime.js';
import { promisesLoseScope } from '../scope/scope.js';
import type { Clock } from '../time/clock.js';
import { soon } from './clock.js';
import { connect } from './connect.js';
import { notify } from './notify.js';

/** Makes the `Runtime` through which the rest of the library uses RxJS. */
export const rxRuntime = (clock: Clock, scheduler?: SchedulerLike): Runtime => ({
  clock,
  promisesLoseScope: promisesLoseScope(),
  isObservable,
  connect,
  notify,
  soon: (action) => soon(action, scheduler),
});
