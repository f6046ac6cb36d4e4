import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Meter } from '@opentelemetry/api';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';

export interface Endpoint {
  readonly url: string;
  readonly meter: Meter;
  close(): Promise<void>;
}

/** Serves a meter's metrics to Prometheus, on a free loopback port. */
export async function openEndpoint(): Promise<Endpoint> {
  // The exporter's own server cannot pick a free port: it takes 0 to mean 9464.
  const exporter = new PrometheusExporter({ preventServerStart: true, withoutScopeInfo: true });
  const provider = new MeterProvider({ readers: [exporter] });
  const server = createServer((request, response) => exporter.getMetricsRequestHandler(request, response));
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/metrics`,
    meter: provider.getMeter('thumbnails'),
    async close() {
      server.close().closeAllConnections();
      await Promise.all([once(server, 'close'), provider.shutdown()]);
    },
  };
}
