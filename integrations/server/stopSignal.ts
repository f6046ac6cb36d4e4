const PARENT_CHECK_INTERVAL = 200;

/** npx passes a signal only to the shell that it runs the command in, and some shells end without passing it on. */
const isRunByNpx = ({ npm_lifecycle_event: event, npm_lifecycle_script: script = '' }: NodeJS.ProcessEnv): boolean =>
  event === 'npx' && /^["']?rxjs-sluice\b/.test(script);

/**
 * Resolves on the first SIGTERM or SIGINT, or once the npx that started this process has gone. A second signal is not
 * handled, so it ends the process at once.
 */
export const waitForStopSignal = (): Promise<void> =>
  new Promise((resolve) => {
    const parent = process.ppid;
    const watch = isRunByNpx(process.env)
      ? setInterval(() => process.ppid === parent || stop(), PARENT_CHECK_INTERVAL).unref()
      : undefined;
    function stop(): void {
      clearInterval(watch);
      process.off('SIGTERM', stop).off('SIGINT', stop);
      resolve();
    }
    process.on('SIGTERM', stop).on('SIGINT', stop);
  });
