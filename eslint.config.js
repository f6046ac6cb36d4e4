import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import tseslint from 'typescript-eslint';
import { noCycles } from './scripts/no-cycles.js';

const mainEntry = ['index.ts', 'operators/**', 'src/**'];

const onlyPeers = {
  regex: '^(?!\\.|rxjs$|fp-ts/lib/\\w+\\.js$)',
  message: "The main entry imports only 'rxjs' (its root) and types from 'fp-ts/lib/*.js'.",
};
const onlyTypesFromFpTs = {
  regex: '^fp-ts',
  allowTypeImports: true,
  message: 'fp-ts does not tree-shake under Node: import only its types.',
};
const noRxjs = { regex: '^rxjs$', message: 'This folder stays free of RxJS.' };
const notTheEntry = {
  regex: '^(\\.\\./)+index\\.js$',
  message: 'Import the module itself, not an index that re-exports it.',
};

/** Forbids relative imports from the named top-level folders. */
const notFrom = (...folders) => ({
  regex: `^\\.\\.?/(\\.\\./)*(${folders.join('|')})/`,
  message: 'Imports run one way: integrations → operators → src.',
});

/** The folders of `src`, from the top down. Each imports only from the rows below its own. */
const layers = [
  ['batcher'],
  ['mapper'],
  ['breaker', 'cache', 'channel', 'checkpoint', 'fetch', 'sources'],
  ['pool'],
  ['hedge', 'http', 'run', 'rx'],
  ['attempt', 'groups'],
  ['flow'],
  ['options', 'time'],
  ['queues', 'results', 'scope', 'warnings'],
];
const withoutRxjs = ['attempt', 'pool', 'queues', 'results', 'run'];

function onlyBelow(folder) {
  const row = layers.findIndex((folders) => folders.includes(folder));
  const notBelow = layers.slice(0, row + 1).flat();
  return {
    ...notFrom(...notBelow.filter((other) => other !== folder)),
    message: 'Imports run down the table in contributing/architecture.md. Know a higher part by an interface.',
  };
}

/** A later block replaces an earlier one's patterns, so each block states them all. */
const restrictImports = (files, patterns) => ({ files, rules: { 'no-restricted-imports': ['error', { patterns }] } });

const outsideTheLibrary = ['test', 'type-tests', 'examples', 'bench', 'scripts'];
const inIndex = [onlyPeers, onlyTypesFromFpTs, notFrom('integrations', ...outsideTheLibrary)];
const inOperators = [...inIndex, notTheEntry];
const inSrc = [...inOperators, notFrom('operators')];

export default defineConfig(
  globalIgnores(['**/dist', 'build', '**/.angular']),
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      // `import { type A }` would leave an empty import, and so load the module.
      '@typescript-eslint/no-import-type-side-effects': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', varsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['**/*.{js,cjs,mjs}'],
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['index.ts', '{operators,src,integrations,examples,bench}/**/*.ts'],
    // The apps' types are not installed at the root.
    ignores: ['examples/{angular,nest}/**'],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      // Tasks may throw anything, and the library passes it on as it is.
      '@typescript-eslint/only-throw-error': 'off',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: [...mainEntry, 'integrations/**'],
    plugins: { local: { rules: { 'no-cycles': noCycles } } },
    rules: { 'local/no-cycles': 'error' },
  },
  {
    files: mainEntry,
    rules: {
      'no-restricted-syntax': [
        'error',
        { selector: 'ImportExpression', message: 'The main entry has static imports only.' },
      ],
    },
  },
  restrictImports(['integrations/**'], [onlyTypesFromFpTs, notFrom(...outsideTheLibrary)]),
  restrictImports(['index.ts'], inIndex),
  restrictImports(['operators/**'], inOperators),
  restrictImports(['src/**'], inSrc),
  layers
    .flat()
    .map((folder) =>
      restrictImports(
        [`src/${folder}/**`],
        [...inSrc, onlyBelow(folder), ...(withoutRxjs.includes(folder) ? [noRxjs] : [])],
      ),
    ),
  restrictImports(['src/pool/createPool.ts'], [...inSrc, onlyBelow('pool')]),
);
