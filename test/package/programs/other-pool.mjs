// Times out a task of the ES module build's mapper on a pool of the CommonJS build, and prints the error.
import { createRequire } from 'node:module';
import { firstValueFrom, NEVER, of } from 'rxjs';
import { mapConcurrent } from 'rxjs-sluice';

const pool = createRequire(import.meta.url)('rxjs-sluice').createPool();
const { left } = await firstValueFrom(of(0).pipe(mapConcurrent(() => NEVER, { pool, timeout: 1 })));
console.log(left.error._tag);
