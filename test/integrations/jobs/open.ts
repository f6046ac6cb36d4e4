export async function openAt({ file, ...queue }, options) {
  if (file) return (await import('../../../integrations/sqlite/index.js')).openJobs(file, options);
  return (await import('../../../integrations/bullmq/index.js')).openJobs({ ...queue, ...options });
}
