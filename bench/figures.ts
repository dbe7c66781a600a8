export const at = (samples, share) =>
  samples.toSorted((a, b) => a - b)[Math.min(samples.length - 1, Math.floor(samples.length * share))];
export const figure = (number) =>
  number.toLocaleString('en', { maximumFractionDigits: number < 100 ? 1 : 0 });
export const spread = (samples, unit) =>
  `${figure(at(samples, 0.5))} ${unit} (${figure(at(samples, 0))}–${figure(at(samples, 1))})`;
export const line = (...cells) => console.log(`| ${cells.join(' | ')} |`);
