import { createReadStream, type PathLike } from 'node:fs';
import { pipeline } from 'node:stream';
import { parse } from 'csv-parse';

export interface Order {
  /** Where its row ends in the file, from 1. A quoted field may span lines. */
  readonly line: number;
  /** Whether it has more or fewer fields than the header. */
  readonly ragged: boolean;
  readonly id: string;
  readonly customer: string;
  readonly cents: string;
}

/** The rows of a CSV file with the columns id, customer and cents. A field that is missing is empty. */
export function readOrders(path: PathLike): AsyncIterable<Order> {
  const parser = parse<Order, Partial<Order>>({
    bom: true,
    columns: true,
    skip_empty_lines: true,
    relax_column_count: true,
    on_record: ({ id = '', customer = '', cents = '' }, { lines, error }) => ({
      line: lines,
      ragged: error !== undefined,
      id,
      customer,
      cents,
    }),
  });
  // Unlike `pipe`, `pipeline` hands a read error on to the parser, and so to whoever reads that.
  return pipeline(createReadStream(path), parser, () => {});
}
