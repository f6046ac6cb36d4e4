import { ensureOk } from 'rxjs-sluice';

export async function countryOf(api: string, customer: string, signal: AbortSignal): Promise<string> {
  const reply = await fetch(`${api}/customers?${new URLSearchParams({ id: customer })}`, { signal }).then(ensureOk);
  const { country } = (await reply.json()) as { country: string };
  return country;
}
