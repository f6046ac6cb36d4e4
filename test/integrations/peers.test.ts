import { beforeEach, describe, expect, test, vi } from 'vitest';
import { loadPeer } from '../../integrations/support/peer.js';
import { installedVersion, isOlder } from '../../integrations/support/versions.js';

vi.mock('../../integrations/support/versions.js', async (importOriginal) => ({
  ...(await importOriginal<object>()),
  installedVersion: vi.fn(),
}));

test.for([
  ['4.9.0', '4.20.0', true],
  ['4.20.0', '4.9.0', false],
  ['5.4.1', '5.4.2', true],
  ['5.4.2', '5.4.2', false],
  ['10.0.0', '9.9.9', false],
  ['6.0.0-beta.1', '6.0.0', false],
  ['nightly', '1.0.0', false],
] as const)('%s is older than %s: %s', ([version, than, expected]) => {
  expect(isOlder(version, than)).toBe(expected);
});

describe('loadPeer', () => {
  const load = vi.fn(async () => 'loaded');
  const given = (version?: string) => vi.mocked(installedVersion).mockReturnValue(version);

  beforeEach(() => void load.mockClear());

  test.for(['6.0.0', '6.99.0', undefined])('takes BullMQ of version %s', async (version) => {
    given(version);
    expect(await loadPeer('bullmq', ['bullmq'], load)).toBe('loaded');
  });

  test.for(['5.99.0', '7.0.0-beta.1', '10.0.0'])('refuses BullMQ %s without loading it', async (version) => {
    given(version);
    await expect(loadPeer('bullmq', ['bullmq'], load)).rejects.toThrow(
      `cannot use bullmq ${version}: it takes 6.0.0 or later, below 7. Run: npm install bullmq@6`,
    );
    expect(load).not.toHaveBeenCalled();
  });

  test('loads better-sqlite3 13 only from Node 22 on', async () => {
    given('13.0.0');
    const outcome = await loadPeer('sqlite', ['better-sqlite3'], load).catch(({ message }) => message);
    const crashes = parseInt(process.versions.node, 10) < 22;

    expect(outcome).toMatch(crashes ? /below 13. Run: npm install better-sqlite3@12$/ : /^loaded$/);
    expect(load).toHaveBeenCalledTimes(crashes ? 0 : 1);
  });

  test('takes any later major version of a peer with no upper bound', async () => {
    given('99.0.0');
    expect(await loadPeer('threads', ['piscina'], load)).toBe('loaded');
  });
});
