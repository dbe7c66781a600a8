import { type GraphQLObjectType, OperationTypeNode, type SelectionSetNode } from 'graphql';
import { asksForTransaction } from '../../schema/directives.js';
import { Deferrals } from './deferred.js';
import { type Part, type PartFormat, Parts } from './parts.js';
import { Cutter, type Piece } from './pieces.js';
import type { OperationRun } from '../operation-run.js';
import type { Compiler, Selected } from '../selection.js';
import { Stream } from './stream.js';
import { planStream, type StreamPlan } from './stream-plan.js';

interface Cut {
  readonly piece: Piece;
  readonly stream?: StreamPlan;
}

function cutQuery(run: OperationRun, root: GraphQLObjectType, newCompiler: () => Compiler): Cut {
  const { execution, request } = run;
  const compiler = newCompiler();
  const eager = compiler.collectEager(root, [request.operation.selectionSet]);
  const stream = planStream(execution, compiler.compile(root, eager.fields).fields, newCompiler());
  const cutter = new Cutter(request.args.schema, newCompiler());
  return { stream, piece: cutter.operation(root, eager, (key) => key !== stream?.root.key) };
}

/** A later write, or the end of a transaction, could change the rows. So only the last field can defer. */
function cutMutation({ request }: OperationRun, root: GraphQLObjectType, newCompiler: () => Compiler): Cut {
  const { operation, args } = request;
  const compiler = newCompiler();
  const fields = compiler.collect(root, [operation.selectionSet]);
  const last = compiler.compile(root, fields).fields.findLast(({ constant }) => constant === undefined);
  const isCut = (key: string): boolean =>
    key === last?.key && last.role?.kind === 'call' && !asksForTransaction(operation);
  return { piece: new Cutter(args.schema, newCompiler()).operation(root, { fields, later: [] }, isCut) };
}

/** Answers an operation with `@defer` or `@stream`. Undefined, with nothing run, where it has only one part. */
export async function inParts(
  run: OperationRun,
  root: GraphQLObjectType,
  newCompiler: () => Compiler,
  format: PartFormat,
): Promise<AsyncIterable<Part> | undefined> {
  const isQuery = run.request.operation.operation === OperationTypeNode.QUERY;
  const { piece, stream } = (isQuery ? cutQuery : cutMutation)(run, root, newCompiler);
  if (!stream && piece.deferred.length === 0) return undefined;

  const { scope } = run.execution;
  const compile = (set: SelectionSetNode): readonly Selected[] => {
    const compiler = newCompiler();
    const { fields } = compiler.compile(root, compiler.collect(root, [set]));
    const refusal = scope.lease.take(compiler.bytes);
    if (refusal) throw refusal;
    return fields;
  };
  const fields = compile(piece.set);
  const streamed = fields.findIndex(({ key }) => key === stream?.root.key);
  // The other fields go first, since a stream keeps its connection until the client has read it all.
  const written = await run.answerAll(fields.filter((_, at) => at !== streamed));
  if (stream) written.splice(streamed, 0, null);
  if (scope.lastWrite) scope.rootCall = Promise.resolve(scope.lastWrite);
  const [answers, deferred] = new Deferrals(run, compile).unmark(piece, fields, written);

  const parts = new Parts(format);
  async function* answer(): AsyncGenerator<Part> {
    try {
      const sequels = [deferred];
      if (stream) {
        const { first, sequel } = await new Stream(run.execution, stream, () => parts.open === 1).start();
        answers[streamed] = first;
        sequels.push(sequel);
      }
      if (run.nullified) sequels.length = 0;
      yield* parts.after(run.result(fields, answers), {
        places: sequels.flatMap(({ places }) => places),
        producers: sequels.flatMap(({ producers }) => producers),
      });
    } finally {
      // Where the parts ended early, this cancels the calls.
      scope.hangUp();
    }
  }
  return answer();
}
