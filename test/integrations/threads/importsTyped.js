export { double } from './typed.ts';
