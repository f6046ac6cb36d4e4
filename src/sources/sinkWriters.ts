import { refuse } from '../options/check.js';
import { functionWriter } from './functionWriter.js';
import { type NodeWritable, nodeWriter } from './nodeWriter.js';
import type { SinkListener, SinkWriter } from './sinkWriter.js';
import { type WebWritable, webWriter } from './webWriter.js';

/**
 * What `writeTo` can write to: a Node stream, a web stream or a function. The function may return whatever a mapper's
 * task may, and that has ended before the next call.
 */
export type Sink<A> = NodeWritable | WebWritable<A> | ((value: A) => unknown);

/**
 * Makes the writer for a sink. Throws if `sink` is not a stream or a function, is a Node stream that has already closed
 * or failed, or is a web stream that is locked.
 */
export function writerFor<A>(sink: Sink<A>, listener: SinkListener): SinkWriter<A> {
  // Node's `pipeline` takes a generator as a sink. Here its body would never run.
  if (/Generator/.test(Object.prototype.toString.call(sink))) refuse('sink', 'a function that is no generator', sink);
  if (typeof sink === 'function') return functionWriter(sink, listener);
  const members = Object(sink) as Partial<NodeWritable & WebWritable<A>>;
  if (typeof members.getWriter === 'function') return webWriter(sink as WebWritable<A>, listener);
  if (typeof members.write === 'function' && typeof members.on === 'function')
    return nodeWriter(sink as NodeWritable, listener);
  return refuse('sink', 'a Node Writable, a web WritableStream or a function', sink);
}
