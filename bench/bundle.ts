// Browser bundles as the size bench and the size tests both measure them.
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

/** The minified bundle of the module `source`, without RxJS. Its imports are looked up from `resolveDir`. */
export async function bundleForBrowser(source: string, resolveDir: string): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents: source, resolveDir },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    external: ['rxjs'],
    write: false,
    // The checkout's tsconfig.json would send the package's name to the source, and not to the build.
    tsconfigRaw: {},
  });
  return outputFiles[0]!.text;
}

export const gzippedSize = (code: string): number => gzipSync(code, { level: 9 }).length;
