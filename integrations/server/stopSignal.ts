const PARENT_CHECK = 200;

/** npx passes a signal only to the shell that it runs the command in, and some shells end without passing it on. */
const isRunByNpx = ({ npm_lifecycle_event: event, npm_lifecycle_script: script = '' }: NodeJS.ProcessEnv): boolean =>
  event === 'npx' && /^["']?rxjs-sluice\b/.test(script);

/** Resolves on the first signal, or once npx has gone. It leaves a further signal to end the process at once. */
export const toldToStop = (): Promise<void> =>
  new Promise((resolve) => {
    const parent = process.ppid;
    const watch = isRunByNpx(process.env)
      ? setInterval(() => process.ppid === parent || heed(), PARENT_CHECK).unref()
      : undefined;
    function heed(): void {
      clearInterval(watch);
      process.off('SIGTERM', heed).off('SIGINT', heed);
      resolve();
    }
    process.on('SIGTERM', heed).on('SIGINT', heed);
  });
