import { type ArgumentsHost, Catch } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import type { Response } from 'express';
import { type TaskError, TaskFailedError } from 'rxjs-sluice';
import { toHttpException } from './to-http-exception.js';

/** Gives a status to the failures in which nothing was thrown: timeouts, and work that the pool turned away. */
@Catch(TaskFailedError)
export class TaskFailedFilter extends BaseExceptionFilter {
  override catch({ error }: TaskFailedError<TaskError>, host: ArgumentsHost): void {
    if (error._tag === 'Rejected') host.switchToHttp().getResponse<Response>().set('Retry-After', '1');
    super.catch(toHttpException(error), host);
  }
}
