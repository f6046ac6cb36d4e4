// Preloaded into a server: its data folder seems to be alone on a disk of DISK_SIZE bytes.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';

const { DISK_SIZE, SLUICE_DATA } = process.env;

fs.statfsSync = () => {
  const used = fs.readdirSync(SLUICE_DATA).reduce((sum, name) => sum + fs.statSync(join(SLUICE_DATA, name)).size, 0);
  const free = Math.max(0, DISK_SIZE - used);
  return { bsize: 1, blocks: Number(DISK_SIZE), bfree: free, bavail: free };
};
syncBuiltinESMExports();
