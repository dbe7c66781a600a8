import { wordsOf } from './names.js';

const SECRET =
  /(?:^| )(?:pass ?word|passwd|pwd|pass ?phrase|secret|salt|pass ?hash|security stamp|(?:api|private|secret|access|encryption|signing) ?key|token|connection string|credentials?)s?(?: (?:hash(?:ed)?|salt|answer|key|text|encrypted|digest|value|token|code|\d+))?$/;

/** These are secret as numbers too. */
const CODE =
  /(?:^| )(?:(?:recovery|backup|reset|verification|activation|security|otp|totp|mfa|two factor|one time|access) (?:code|seed|key)|t?otp|(?:authenticator|wallet) (?:seed|key)|seed phrase|mnemonic|pin|cvv2?|cvc2?|(?:credit |debit )?card ?(?:no|num|number)|cc ?(?:no|num|number)|ssn|social security(?: no| number)?|national (?:id|insurance|identity|identification)(?: no| number)?|passport (?:no|number)|tax ?payer id)s?(?: (?:hash(?:ed)?|encrypted))?$/;

export function soundsLikeCode(name: string): boolean {
  return CODE.test(wordsOf(name).join(' '));
}

export function soundsSecret(name: string): boolean {
  return SECRET.test(wordsOf(name).join(' ')) || soundsLikeCode(name);
}
