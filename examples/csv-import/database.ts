import { left } from 'fp-ts/lib/Either.js';
import Database from 'libsql';
import type { Order } from './orders.js';

export interface LocatedOrder extends Order {
  readonly country: string;
}

export function openDatabase(path: string) {
  const database = new Database(path);
  database.exec(`
    PRAGMA journal_mode = WAL;
    CREATE TABLE IF NOT EXISTS orders (id TEXT PRIMARY KEY, customer TEXT, cents INTEGER, country TEXT) STRICT
  `);
  const insert = database.prepare('INSERT INTO orders VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING');
  const saveOne = (order: LocatedOrder) =>
    insert.run(order.id, order.customer, order.cents, order.country).changes > 0
      ? order
      : left('duplicate id' as const);

  return {
    /** One transaction, and an outcome for each order, so that a duplicate does not fail its batch. */
    save: (orders: LocatedOrder[]) => database.transaction(() => orders.map(saveOne))(),
    close: () => void database.close(),
  };
}
