export { instrumentPool } from './instrumentPool.js';
