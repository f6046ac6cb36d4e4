// Runs once before the package tests: packs a copy of the checkout, so its own dist/ is never touched.
import { cp, mkdir, mkdtemp, rm, symlink, writeFile } from 'node:fs/promises';
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { TestProject } from 'vitest/node';
import { root, run } from './run.js';

declare module 'vitest' {
  interface ProvidedContext {
    tarball: string;
    /** Folders that were empty until the package was installed in them. */
    installedFrom: { tarball: string; git: string };
  }
}

/** A repository of the work tree as it is now, uncommitted changes included. */
async function snapshot(repository: string) {
  const listed = await run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of listed.split('\0')) {
    if (file && existsSync(join(root, file))) await cp(join(root, file), join(repository, file));
  }
  const settings = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgSign=false'];
  await run(repository, 'git', 'init');
  await run(repository, 'git', 'add', '.');
  await run(repository, 'git', ...settings, 'commit', '--message', 'Snapshot');
}

async function pack(repository: string) {
  await symlink(join(root, 'node_modules'), join(repository, 'node_modules'));
  const output = await run(repository, 'npm', 'pack', '--silent');
  return join(repository, output.trim());
}

async function install(folder: string, source: string) {
  await mkdir(folder);
  // Without one, npm would look for a project in the folders above.
  await writeFile(join(folder, 'package.json'), '{}\n');
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source);
  await cp(join(import.meta.dirname, 'programs'), folder, { recursive: true });
  return folder;
}

export default async function setup(project: TestProject) {
  const workspace = await mkdtemp(join(tmpdir(), 'rxjs-sluice-package-'));
  const removeWorkspace = () => rm(workspace, { recursive: true, force: true });
  try {
    const repository = join(workspace, 'repository');
    await snapshot(repository);
    const tarball = await pack(repository);
    project.provide('tarball', tarball);
    project.provide('installedFrom', {
      tarball: await install(join(workspace, 'from-tarball'), tarball),
      git: await install(join(workspace, 'from-git'), `git+${pathToFileURL(repository).href}`),
    });
  } catch (error) {
    await removeWorkspace();
    throw error;
  }
  return removeWorkspace;
}
