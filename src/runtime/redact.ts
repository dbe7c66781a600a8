import { ExactNumber } from '../values/json.js';

// The server quotes values as it quotes names, so only a word before the quote can tell them apart.
const QUOTED =
  /(\b(?:object|name|table|relation|column|constraint|index|procedure|function|schema|database|user|parameter|type) )?(?:'.*?'(?=[\s.,:;)]|$)|".*?"(?=[\s.,:;)]|$)|\(.*\))/gis;
const MAX_VALUES = 200;
const MAX_LENGTH = 1000;

function textsIn(value: unknown, found: string[]): string[] {
  if (typeof value === 'string' || typeof value === 'number' || value instanceof ExactNumber)
    found.push(String(value));
  else if (typeof value === 'object' && value !== null)
    for (const inner of Object.values(value)) textsIn(inner, found);
  return found;
}

/** A server's message without the values that it may quote, so that it can be logged. */
export function redact(message: string, values: unknown): string {
  const texts = [...new Set(textsIn(values, []))].filter((text) => text.trim() !== '');
  if (texts.length > MAX_VALUES) return message.slice(0, MAX_LENGTH).replace(/['"(:\d].*/s, '…');
  let clean = message;
  for (const text of texts.sort((a, b) => b.length - a.length)) {
    // A short value is only hidden as a whole word, or "a" would blank half of the message.
    const short = text.length < 4 && /^\w+$/.test(text);
    clean = short ? clean.replace(new RegExp(`\\b${text}\\b`, 'gi'), '…') : clean.replaceAll(text, '…');
  }
  return clean
    .slice(0, MAX_LENGTH)
    .replace(QUOTED, (whole, noun: string | undefined) => {
      const name = whole.slice((noun?.length ?? 0) + 1, -1).toLowerCase();
      const echoed = texts.some((text) => text.toLowerCase().includes(name));
      return noun && !echoed && !whole.endsWith(')') ? whole : `${noun ?? ''}…`;
    })
    .replace(/\d[\d.]*/g, (digits, at: number, text: string) =>
      /\w/.test(text.charAt(at - 1)) ? digits : '…',
    );
}
