// What the steps of docs/tutorial.md import: five orders, the flaky API and a database in memory.
import type { TaskContext } from 'rxjs-sluice';
import { countryOf } from './customers.js';
import { type LocatedOrder, openDatabase } from './database.js';
import { type Order, readOrders } from './orders.js';
import { openApi } from './server.js';

export const api = await openApi();

export const { save } = openDatabase(':memory:');

export const orders = () => readOrders(new URL('tutorial.csv', import.meta.url));

export async function addCountry(order: Order, { signal }: TaskContext): Promise<LocatedOrder> {
  return { ...order, country: await countryOf(api.url, order.customer, signal) };
}
