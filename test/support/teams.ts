// 100 teams in a tree, most with two tasks, and procedures that fetch them by key and by set.

const tsql = `
CREATE TABLE Teams (TeamID int PRIMARY KEY, ParentID int NULL, Code varchar(10) NOT NULL, Budget decimal(9,2) NOT NULL, Motto nvarchar(40) NULL);
CREATE TABLE Tasks (TaskID int PRIMARY KEY, TeamID int NOT NULL);
CREATE TYPE IdList AS TABLE (Id int NOT NULL PRIMARY KEY);
CREATE TYPE CodeList AS TABLE (Code varchar(10) NOT NULL PRIMARY KEY);
CREATE TYPE PairList AS TABLE (Budget decimal(12,4) NOT NULL, TeamID int NOT NULL);
GO
INSERT Teams SELECT n, NULLIF(n / 10, 0), CASE n % 3 WHEN 0 THEN 'red' WHEN 1 THEN 'RED ' ELSE 'blue' END, n + 0.5,
  CASE WHEN n % 4 > 0 THEN N'say "hi"\\ 🙂' END
FROM (SELECT a * 10 + b + 1 AS n FROM (VALUES (0),(1),(2),(3),(4),(5),(6),(7),(8),(9)) x (a), (VALUES (0),(1),(2),(3),(4),(5),(6),(7),(8),(9)) y (b)) numbers;
INSERT Tasks SELECT TeamID * 10 + k, TeamID FROM Teams, (VALUES (1), (2)) v (k) WHERE TeamID % 5 <> 0;
GO
CREATE PROCEDURE Teams_Some @Skip int = 0, @Take int = 100, @Total int OUTPUT AS
BEGIN SELECT @Total = COUNT(*) FROM Teams; SELECT * FROM Teams ORDER BY TeamID OFFSET @Skip ROWS FETCH NEXT @Take ROWS ONLY; END
GO
CREATE PROCEDURE Teams_All AS SELECT * FROM Teams ORDER BY TeamID
GO
CREATE PROCEDURE Team_One @TeamID int AS SELECT * FROM Teams WHERE TeamID = @TeamID
GO
CREATE PROCEDURE Tasks_Of @TeamID int, @Above int = 0 AS SELECT * FROM Tasks WHERE TeamID = @TeamID AND TaskID % 10 > @Above ORDER BY TaskID
GO
CREATE PROCEDURE Tasks_Of_Many @TeamIDs IdList READONLY, @Above int = 0 AS
  SELECT t.* FROM Tasks t JOIN @TeamIDs i ON i.Id = t.TeamID WHERE TaskID % 10 > @Above ORDER BY TaskID
GO
CREATE PROCEDURE Tasks_Of_Json @TeamIDs nvarchar(max), @Above int = 0 AS
  SELECT t.* FROM Tasks t JOIN OPENJSON(@TeamIDs) i ON CAST(i.value AS int) = t.TeamID WHERE TaskID % 10 > @Above ORDER BY TaskID
GO
CREATE PROCEDURE Colour_Of @Code varchar(10) AS SELECT N'warm' AS Tone, 'Red' AS Code WHERE 'Red' = @Code
GO
CREATE PROCEDURE Colour_Of_Many @Codes CodeList READONLY AS SELECT N'warm' AS Tone, 'Red' AS Code FROM @Codes WHERE Code = 'Red'
GO
CREATE PROCEDURE Twin_Of @TeamID int, @Budget decimal(12,4) AS SELECT * FROM Teams WHERE TeamID = @TeamID AND Budget = @Budget
GO
CREATE PROCEDURE Twin_Of_Many @Pairs PairList READONLY AS SELECT t.* FROM Teams t JOIN @Pairs p ON p.TeamID = t.TeamID AND p.Budget = t.Budget
GO
CREATE PROCEDURE Moody @N int, @Twice int OUTPUT AS
BEGIN
  IF @N % 7 = 2 THROW 50002, 'not this one', 1;
  PRINT CONCAT('at ', @N);
  SET @Twice = @N * 2;
  IF @N % 7 = 3 RETURN 33;
  SELECT @N AS N;
END
GO
CREATE PROCEDURE Add_Task @TaskID int, @TeamID int AS
BEGIN
  IF @TeamID > 100 RETURN 1;
  INSERT Tasks VALUES (@TaskID, @TeamID);
  SELECT * FROM Teams WHERE TeamID = @TeamID;
END
GO
`;

const postgres = `
CREATE TABLE teams AS SELECT n AS team_id, nullif(n / 10, 0) AS parent_id, (ARRAY['red', 'RED ', 'blue'])[n % 3 + 1] AS code,
  (n + 0.5)::numeric(9,2) AS budget, CASE WHEN n % 4 > 0 THEN 'say "hi"\\ 🙂' END AS motto FROM generate_series(1, 100) n;
CREATE TABLE tasks (task_id int PRIMARY KEY, team_id int NOT NULL);
INSERT INTO tasks SELECT team_id * 10 + k, team_id FROM teams, generate_series(1, 2) k WHERE team_id % 5 <> 0;
CREATE TYPE pair AS (budget numeric(12,4), team_id int);
CREATE PROCEDURE teams_some(OUT page refcursor, OUT total int, skip int = 0, take int = 100) LANGUAGE plpgsql AS $$
BEGIN SELECT count(*) INTO total FROM teams; OPEN page FOR SELECT * FROM teams ORDER BY 1 OFFSET skip LIMIT take; END $$;
CREATE FUNCTION teams_all() RETURNS SETOF teams LANGUAGE sql AS 'SELECT * FROM teams ORDER BY 1';
CREATE FUNCTION team_one(team_id int) RETURNS SETOF teams LANGUAGE sql AS 'SELECT * FROM teams WHERE team_id = $1';
CREATE FUNCTION tasks_of(team_id int, above int = 0) RETURNS SETOF tasks LANGUAGE sql AS
  'SELECT * FROM tasks WHERE team_id = $1 AND task_id % 10 > above ORDER BY 1';
CREATE FUNCTION tasks_of_many(team_ids int[], above int = 0) RETURNS SETOF tasks LANGUAGE sql AS
  'SELECT * FROM tasks WHERE team_id = ANY (team_ids) AND task_id % 10 > above ORDER BY 1';
CREATE FUNCTION tasks_of_json(team_ids jsonb, above int = 0) RETURNS SETOF tasks LANGUAGE sql AS
  'SELECT * FROM tasks WHERE team_ids @> to_jsonb(team_id) AND task_id % 10 > above ORDER BY 1';
CREATE FUNCTION colour_of(code text) RETURNS TABLE (tone text, code text) LANGUAGE sql AS $$ SELECT 'warm', 'Red' WHERE lower(trim($1)) = 'red' $$;
CREATE FUNCTION colour_of_many(codes text[]) RETURNS TABLE (tone text, code text) LANGUAGE sql AS
  $$ SELECT 'warm', 'Red' FROM unnest(codes) c WHERE lower(trim(c)) = 'red' $$;
CREATE FUNCTION twin_of(team_id int, budget numeric) RETURNS SETOF teams LANGUAGE sql AS 'SELECT * FROM teams WHERE team_id = $1 AND budget = $2';
CREATE FUNCTION twin_of_many(pairs pair[]) RETURNS SETOF teams LANGUAGE sql AS 'SELECT t.* FROM teams t JOIN unnest(pairs) USING (team_id, budget)';
CREATE PROCEDURE moody(n int, OUT twice int, OUT found_n refcursor, OUT return_value int) LANGUAGE plpgsql AS $$ BEGIN
  IF n % 7 = 2 THEN RAISE 'not this one'; END IF;
  RAISE NOTICE 'at %', n;
  twice := n * 2;
  IF n % 7 = 3 THEN return_value := 33; ELSE OPEN found_n FOR SELECT n; END IF;
END $$;
CREATE PROCEDURE add_task(task_id int, team_id int, OUT team refcursor, OUT return_value int) LANGUAGE plpgsql AS $$ BEGIN
  IF team_id > 100 THEN return_value := 1; RETURN; END IF;
  INSERT INTO tasks VALUES (task_id, team_id);
  OPEN team FOR SELECT * FROM teams t WHERE t.team_id = $2;
END $$;
`;

const map = `
types:
  Team:
    columns: { TeamID: Int!, ParentID: Int, Code: String!, Budget: Decimal!, Motto: String }
    relations:
      parent: { query: team, with: { TeamID: ParentID } }
      tasks: { query: tasks, with: { TeamID: TeamID } }
      tasksBySet: { query: tasksBySet, with: { TeamID: TeamID } }
      tasksByJson: { query: tasksByJson, with: { TeamID: TeamID } }
      tone: { query: tone, with: { Code: Code } }
      twin: { query: twin, with: { TeamID: TeamID, Budget: Budget } }
      mood: { query: moody, with: { N: TeamID } }
  Task:
    columns: { TaskID: Int!, TeamID: Int! }
    relations:
      team: { query: team, with: { TeamID: TeamID } }
queries:
  teams: { procedure: Teams_All, results: { recordset: [Team] } }
  some: { procedure: Teams_Some, results: { recordset: [Team] } }
  page: { procedure: Teams_Some, results: { recordset: [Team] }, paging: { offset: Skip, limit: Take, total: Total, default: 3, max: 60 } }
  openPage: { procedure: Teams_Some, results: { recordset: [Team] }, paging: { offset: Skip, limit: Take } }
  team: { procedure: Team_One, results: { team: Team } }
  tasks: { procedure: Tasks_Of, results: { recordset: [Task] } }
  moody: { procedure: Moody, results: { value: Int }, messages: true }
  tasksBySet:
    procedure: Tasks_Of
    results: { recordset: [Task] }
    batch: { procedure: Tasks_Of_Many, parameter: TeamIDs, key: TeamID }
    internal: true
  tasksByJson:
    procedure: Tasks_Of
    results: { recordset: [Task] }
    batch: { procedure: Tasks_Of_Json, parameter: TeamIDs, key: TeamID }
  tone:
    procedure: Colour_Of
    results: { value: String }
    batch: { procedure: Colour_Of_Many, parameter: Codes, key: Code }
  twin:
    procedure: Twin_Of
    results: { team: Team }
    batch: { procedure: Twin_Of_Many, parameter: Pairs, key: [TeamID, Budget] }
mutations:
  addTask:
    procedure: Add_Task
    results: { team: Team }
    status: { from: returnValue, codes: { 0: ADDED, 1: NO_TEAM }, failures: [NO_TEAM] }
`;

export const teams = { tsql, postgres, map };
export const TEAM_IDS = Array.from({ length: 100 }, (_, at) => at + 1);
export const tasksOf = (id) => (id % 5 ? [{ taskId: id * 10 + 1 }, { taskId: id * 10 + 2 }] : []);
