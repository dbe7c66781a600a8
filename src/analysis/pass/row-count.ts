/** Stands for one column of one use of a table. */
export type Slot = object;

interface Table {
  readonly slots: readonly Slot[];
  readonly keys: readonly (readonly Slot[])[];
}

/** Works out whether a query can give more than one row, from the unique keys that its conditions fix. */
export class RowCount {
  readonly #tables: Table[] = [];
  readonly #constants: Slot[] = [];
  readonly #followers = new Map<Slot, Slot[]>();

  /** A table without keys can always give several rows. */
  addTable(slots: readonly Slot[], keys: Table['keys']): void {
    this.#tables.push({ slots, keys });
  }

  /** Says that a slot has just one value, wherever `by` has, or else always. */
  determine(slot: Slot, by: Slot | undefined): void {
    if (!by) this.#constants.push(slot);
    else if (!this.#followers.get(by)?.push(slot)) this.#followers.set(by, [slot]);
  }

  mark(): number {
    return this.#tables.length;
  }

  /** Says that the tables that were added since `mark` give one row between them, whichever that is. */
  makeSingle(mark: number): void {
    this.#tables.length = mark;
  }

  get isSingle(): boolean {
    const fixed = new Set(this.#constants);
    let open = this.#tables;
    for (let before = -1; before !== open.length;) {
      before = open.length;
      for (const slot of fixed) for (const follower of this.#followers.get(slot) ?? []) fixed.add(follower);
      open = open.filter(({ slots, keys }) => {
        if (!keys.some((key) => key.every((slot) => fixed.has(slot)))) return true;
        for (const slot of slots) fixed.add(slot);
        return false;
      });
    }
    return open.length === 0;
  }
}
