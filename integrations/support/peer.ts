const NOT_FOUND = ['MODULE_NOT_FOUND', 'ERR_MODULE_NOT_FOUND'];

/**
 * Loads an optional peer dependency. If it is missing, the error says how to install it.
 *
 * @param packages What to give `npm install`.
 */
export async function loadPeer<T>(entry: string, packages: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (cause) {
    if (!NOT_FOUND.includes((cause as { code?: string } | null)?.code ?? '')) throw cause;
    throw new Error(`rxjs-sluice/${entry} needs a package that is missing. Run: npm install ${packages}`, { cause });
  }
}
