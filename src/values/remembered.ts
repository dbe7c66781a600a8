interface Store<Key, Item> {
  get(key: Key): Item | undefined;
  set(key: Key, item: Item): unknown;
}

/** The item under a key, which is made the first time that it is asked for. */
export function remembered<Key, Item>(store: Store<Key, Item>, key: Key, make: () => Item): Item {
  let item = store.get(key);
  if (item === undefined) {
    item = make();
    store.set(key, item);
  }
  return item;
}
