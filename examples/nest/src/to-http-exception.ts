import {
  GatewayTimeoutException,
  HttpException,
  InternalServerErrorException,
  Logger,
  ServiceUnavailableException,
} from '@nestjs/common';
import type { TaskError } from 'rxjs-sluice';

export function toHttpException(error: TaskError): HttpException {
  switch (error._tag) {
    case 'TimedOut':
      return new GatewayTimeoutException(`No answer within ${error.timeout} ms`);
    case 'Rejected':
      return new ServiceUnavailableException(`Not started: ${error.reason}`);
    case 'Cancelled':
    case 'Superseded':
      return new ServiceUnavailableException('Cancelled');
    case 'Thrown':
      if (error.cause instanceof HttpException) return error.cause;
      Logger.error(error.cause);
      return new InternalServerErrorException();
  }
}
