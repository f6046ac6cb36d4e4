// npm run example:http
//
// Prices a shopping list at a server that fails, hangs, drops connections and asks for a pause. What a retry can
// cure is retried; the rest comes out as a Left that names its product.
import * as A from 'fp-ts/lib/Array.js';
import * as E from 'fp-ts/lib/Either.js';
import { pipe } from 'fp-ts/lib/function.js';
import { MonoidSum } from 'fp-ts/lib/number.js';
import { from, lastValueFrom, tap, toArray } from 'rxjs';
import type { Failure } from 'rxjs-sluice';
import { lookUpPrices, type Price, type Refused } from './prices.js';
import { openShop } from './server.js';

const shoppingList = ['apples', 'bread', 'cheese', 'dates', 'eggs', 'figs', 'gold'];

const showCents = (cents: number): string => `$${(cents / 100).toFixed(2)}`;
const showPrice = ({ product, cents }: Price): string => `${product.padEnd(8)}${showCents(cents)}`;
const showFailure = ({ input, error, attempts }: Failure<string, Refused>): string =>
  `${input.padEnd(8)}${error._tag === 'Refused' ? `HTTP ${error.status}` : error._tag} on attempt ${attempts}`;

const shop = await openShop();
const results = await lastValueFrom(
  from(shoppingList).pipe(
    lookUpPrices(shop.url),
    tap((result) => console.log(pipe(result, E.match(showFailure, showPrice)))),
    toArray(),
  ),
);
await shop.close();

const { left: failures, right: prices } = A.separate(results);
const total = pipe(
  prices,
  A.foldMap(MonoidSum)(({ cents }) => cents),
);
console.log(`\n${showCents(total)} for ${prices.length} products; ${failures.length} could not be priced`);
