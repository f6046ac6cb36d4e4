import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { assignRequestId } from './request-id.js';
import { settings } from './settings.js';

const app = await NestFactory.create(AppModule, { return503OnClosing: true });
app.use(assignRequestId);
app.enableShutdownHooks();
await app.listen(settings.port, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
