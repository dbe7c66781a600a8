import type { Analysis } from '../../analysis/analyze.js';
import type { DatabaseObject, SchemaCatalog } from '../../analysis/catalog.js';
import type { PassOptions } from '../../analysis/pass/context.js';
import { groupBy } from '../../values/group-by.js';
import { Dependencies } from '../study.js';
import type { Objects } from './objects.js';

/** Words, quoted names and operators. One that is none of these, or is in a comment, only costs a probe. */
function namesIn(text: string): string[] {
  const found = text.toLowerCase().match(/[\p{L}_][\p{L}\p{N}_$]*|[-+*/<>=~!@#%^&|`?]+/gu) ?? [];
  return [...found, ...(text.toLowerCase().match(/(?<=")[^"]+(?=")/g) ?? [])];
}

function dependenciesOf(
  all: readonly DatabaseObject[],
  describe: (object: DatabaseObject) => string | undefined,
): Dependencies {
  const byName = groupBy(all, ({ name }) => name.toLowerCase());
  return new Dependencies(
    (name) => byName.get(name)?.flatMap((object) => describe(object) ?? []) ?? [],
    namesIn,
  );
}

/** One database's routines. The parser is loaded when the first of them is analysed. */
export class Bodies {
  /** Of the code that a routine runs, and of all that its sets depend on. */
  readonly code: Dependencies;
  readonly everything: Dependencies;
  readonly tables: readonly DatabaseObject[];
  #catalog: Promise<SchemaCatalog> | undefined;

  constructor(readonly objects: Objects) {
    this.tables = objects.all.filter(({ kind, parent }) => kind === 'table' && !parent);
    this.code = dependenciesOf(objects.all, ({ routine, definition }) => (routine ? definition : undefined));
    this.everything = dependenciesOf(objects.all, ({ schema, routine, definition = '', columns }) =>
      routine?.isBuiltIn ? undefined : `${definition}\n-- ${JSON.stringify([schema, columns])}`,
    );
  }

  catalog(): Promise<SchemaCatalog> {
    const { all, schemas } = this.objects;
    return (this.#catalog ??= import('../../analysis/postgres/body.js').then(({ postgresCatalog }) =>
      postgresCatalog(all, schemas),
    ));
  }

  /** Undefined where it is written in another language than SQL or PL/pgSQL. */
  async analyze(id: number, options?: PassOptions): Promise<Analysis | undefined> {
    const { analyze } = await import('../../analysis/analyze.js');
    return analyze(this.objects.routines.get(id), await this.catalog(), options);
  }
}
