import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { nodeArguments, outcomeOf, root, start, startExample } from './run-example.js';

let tree: string;
beforeEach(() => void (tree = fs.mkdtempSync(join(tmpdir(), 'hash-tree-'))));
// Node's own rm cannot reach the overlong paths made below.
afterEach(() => void execFileSync('rm', ['-rf', tree]));

const hashTree = (...args: string[]) => outcomeOf(startExample('hash-tree', args));
const write = (name: string, content: string | Buffer = name) => fs.writeFileSync(join(tree, name), content);
const sorted = (lines: string) => lines.split('\n').sort();
const namesIn = (lines: string) => [...lines.matchAll(/^\w{64} {2}(.*)$/gm)].map((match) => match[1]);

function sha256sum(directory: string, cwd = root) {
  const args = [directory, '-type', 'f', '-exec', 'sha256sum', '{}', '+'];
  return execFileSync('find', args, { cwd, encoding: 'latin1', maxBuffer: Infinity });
}

/** A sparse terabyte: no disk space, and far too long to hash within a test. */
function writeEndlessFile(name: string) {
  write(name, '');
  fs.truncateSync(join(tree, name), 2 ** 40);
}

describe('the sums', () => {
  test("npm start gives sha256sum's for node_modules/rxjs", async () => {
    const { exitCode, stdout, stderr } = await outcomeOf(start('npm', ['start', '--silent']));

    const expected = sha256sum('node_modules/rxjs');
    expect(sorted(stdout)).toEqual(sorted(expected));
    expect(stderr).toMatch(/^Hashed [\d,]+ files \([\d.]+ MB\) in [\d.]+ s\n$/);
    expect(stderr).toContain(` ${namesIn(expected).length.toLocaleString('en')} files`);
    expect(exitCode).toBe(0);
  });

  test('DIR is relative to where npm was called', async () => {
    write('a');
    const { stdout } = await outcomeOf(start('npm', ['start', '--silent', '--prefix', root, '--', '.'], { cwd: tree }));

    expect(stdout).toBe(sha256sum('.', tree));
  });

  test.for(['', '/'])("odd names are written as sha256sum writes them, given 'DIR%s'", async (suffix) => {
    const names = ['back\\slash', 'new\nline', 'carriage\rreturn', ' two  spaces ', '-', '*', 'żółć 水', 'tab\t'];
    for (const name of names) write(name);
    const notUtf8 = Buffer.concat([Buffer.from(`${tree}/`), Buffer.from([0xff, 0xe9])]);
    fs.mkdirSync(notUtf8);
    fs.writeFileSync(Buffer.concat([notUtf8, Buffer.from('/caf\xe9\\', 'latin1')]), '');

    const { exitCode, stdout } = await hashTree(tree + suffix);

    expect(sorted(stdout)).toEqual(sorted(sha256sum(tree + suffix)));
    expect(stdout.match(/\n/g)).toHaveLength(names.length + 1);
    expect(exitCode).toBe(0);
  });

  test('they come in the order of the walk, though the first file takes longest', async () => {
    write('a', randomBytes(20e6));
    fs.mkdirSync(join(tree, 'b'));
    for (const name of ['c', 'b/2', 'b/1']) write(name);

    const { stdout } = await hashTree(tree);

    expect(namesIn(stdout)).toEqual(['a', 'b/1', 'b/2', 'c'].map((name) => join(tree, name)));
    expect(sorted(stdout)).toEqual(sorted(sha256sum(tree)));
  });

  test('links and pipes are left out', async () => {
    write('file');
    fs.symlinkSync('file', join(tree, 'link'));
    fs.symlinkSync('.', join(tree, 'loop'));
    execFileSync('mkfifo', [join(tree, 'pipe')]);

    expect(namesIn((await hashTree(tree)).stdout)).toEqual([join(tree, 'file')]);
  });

  test('an empty directory has none', async () => {
    expect(await hashTree(tree)).toEqual({ exitCode: 0, stdout: '', stderr: expect.stringMatching(/^Hashed 0 files/) });
  });
});

describe('bad input', () => {
  test('an unreadable file and directory are reported, and the rest go on', async () => {
    write('a');
    write('z');
    // Permissions do not stop root, but a path of more than 4,095 bytes stops everyone.
    let deep = tree;
    while (deep.length < 3_900) deep = join(deep, 'd'.repeat(100));
    fs.mkdirSync(deep, { recursive: true });
    const [file, directory] = ['f'.repeat(250), 'g'.repeat(250)];
    execFileSync('touch', [file], { cwd: deep });
    execFileSync('mkdir', [directory], { cwd: deep });

    const { exitCode, stdout, stderr } = await hashTree(tree);

    expect(namesIn(stdout)).toEqual([join(tree, 'a'), join(tree, 'z')]);
    expect(stderr.trimEnd().split('\n')).toEqual([
      `Cannot read "${deep}/${file}": name too long`,
      `Cannot read "${deep}/${directory}": name too long`,
      expect.stringMatching(/^Hashed 2 files .*, 2 unreadable$/),
    ]);
    expect(exitCode).toBe(1);
  });

  test.for([
    ['missing', 'no such file or directory'],
    ['file', 'not a directory'],
  ] as const)('DIR is %s', async ([name, cause]) => {
    write('file');
    const stderr = expect.stringContaining(`Cannot read "${join(tree, name)}": ${cause}\n`);

    expect(await hashTree(join(tree, name))).toEqual({ exitCode: 1, stdout: '', stderr });
  });

  test.for([
    [['one', 'two'], 'Expected one directory, got 2'],
    [['--fast'], "Unknown option '--fast'"],
  ] as const)('the arguments are %j', async ([args, cause]) => {
    const stderr = expect.stringMatching(new RegExp(`^${cause}.*Usage: npm start`, 's'));

    expect(await hashTree(...args)).toEqual({ exitCode: 2, stdout: '', stderr });
  });
});

describe('stopping', () => {
  test('Ctrl-C in mid-file keeps the finished lines and gives a summary', async () => {
    write('a');
    const finished = sha256sum(tree);
    writeEndlessFile('b');
    write('c');

    const child = startExample('hash-tree', [tree]);
    const outcome = outcomeOf(child);
    await once(child.stdout!, 'readable');
    child.kill('SIGINT');

    const stderr = expect.stringMatching(/^Stopped: interrupted\nHashed 1 file .* s\n$/);
    expect(await outcome).toEqual({ exitCode: 130, stdout: finished, stderr });
  });

  test('a closed stdout ends the run without a stack trace', async () => {
    write('a');
    writeEndlessFile('b');

    const child = startExample('hash-tree', [tree]);
    child.stdout!.destroy();

    const stderr = expect.stringMatching(/^Stopped: the output was closed\nHashed .* s\n$/);
    expect(await outcomeOf(child)).toMatchObject({ exitCode: 141, stderr });
  });

  test('a full disk is an error, on the last line too', async () => {
    write('a');
    const full = fs.openSync('/dev/full', 'w');
    const child = startExample('hash-tree', [tree], { stdio: ['ignore', full, 'pipe'] });
    fs.closeSync(full);

    const stderr = expect.stringContaining('Stopped: cannot write the output: ENOSPC');
    expect(await outcomeOf(child)).toMatchObject({ exitCode: 1, stderr });
  });
});

test('a terminal shows progress, and takes a typed Ctrl-C', async () => {
  write('a');
  writeEndlessFile('b');

  // script(1) gives the command a terminal, and types into it what it reads.
  const command = `exec "$NODE" ${nodeArguments('hash-tree').join(' ')} "$TREE" >/dev/null`;
  const env = { ...process.env, SHELL: '/bin/sh', NODE: process.execPath, TREE: tree };
  const child = start('script', ['--quiet', '--return', '--command', command, '/dev/null'], { env });
  let screen = '';
  child.stdout!.on('data', (chunk) => (screen += chunk));

  await expect.poll(() => screen, { timeout: 60_000 }).toMatch(/\[K1 file \(0\.0 MB\) in [\d.]+ s\r/);
  child.stdin!.write('\x03');

  expect(await once(child, 'close')).toEqual([130, null]);
  expect(screen).toMatch(/Stopped: interrupted.*Hashed 1 file/s);
});
