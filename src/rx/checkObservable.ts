import { isObservable } from 'rxjs';
import { refuse } from '../options/check.js';

export function checkObservable(name: string, value: unknown): void {
  if (!isObservable(value)) refuse(name, 'an Observable', value);
}
