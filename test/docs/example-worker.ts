/** The `./worker.js` of the examples in doc comments. */
export const resize = (image: Uint8Array) => image.subarray(0, image.length / 2);
