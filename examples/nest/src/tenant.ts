import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Request } from 'express';

/** The pool's key for a request. A request without a tenant is bound only by the pool's own limits. */
export type TenantId = string | undefined;

/**
 * Trusts the `x-tenant` header, as an app may whose gateway sets it. Otherwise take the authenticated user's tenant.
 */
export const Tenant = createParamDecorator((_data: unknown, context: ExecutionContext): TenantId =>
  context.switchToHttp().getRequest<Request>().get('x-tenant'),
);
