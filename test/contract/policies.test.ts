import { expect, it } from 'vitest';
import { onEngines } from '../support/engines.ts';
import { HEAD_2 } from '../support/gateway.ts';

// Policies do not hold for a superuser. A role of the server's own needs no clean-up.
const postgres = `
CREATE TABLE diary (id int PRIMARY KEY, owner text); INSERT INTO diary VALUES (1, 'ann'), (2, 'bob');
CREATE TABLE vault (id int);
GRANT ALL ON diary TO pg_monitor;
ALTER TABLE diary ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON diary USING (owner = 'ann');
CREATE PROCEDURE write(way int) LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN
  IF way = 0 THEN INSERT INTO diary VALUES (3, 'ann'); END IF;
  IF way = 1 THEN INSERT INTO diary VALUES (4, 'bob'); END IF;
  IF way = 2 THEN UPDATE diary SET owner = 'bob' WHERE id = 1; END IF;
  IF way = 3 THEN INSERT INTO diary VALUES (2, 'ann') ON CONFLICT (id) DO UPDATE SET owner = 'ann'; END IF;
  IF way = 4 THEN INSERT INTO vault VALUES (1); END IF;
END $$;
ALTER PROCEDURE write OWNER TO pg_monitor;`;

onEngines({ postgres, map: `${HEAD_2}mutations: { write: write }` }, (on) => {
  const write = (way) => on.ask(`mutation { write(way: ${way}) { returnValue } }`);

  it('gives FORBIDDEN for a write that a policy refuses, without naming the table', async () => {
    expect((await write(0)).codes).toEqual([]);
    for (const way of [1, 2, 3]) {
      const { codes, text } = await write(way);
      expect(codes).toEqual(['FORBIDDEN']);
      expect(text).not.toContain('diary');
    }
  });

  it("masks and logs a missing grant, which is not the caller's fault", async () => {
    expect((await write(4)).codes).toEqual(['INTERNAL_SERVER_ERROR']);
    expect(on.logs).toContainEqual(expect.objectContaining({ number: 42501, cause: 'a right is missing' }));
  });
});
