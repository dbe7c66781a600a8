import { variableNamed } from './pass/assignments.js';
import { type Body, functionName, type Node, nodesIn } from './tree.js';

function testedIn(root: Node | readonly Node[], body: Body): string[] {
  const tested = [...nodesIn(root)].flatMap((node) => {
    if (node.kind === 'operator' && node.operator === 'is null') return node.operands;
    const isCoalesce =
      node.kind === 'call' && /^(?:isnull|coalesce)$/.test(functionName(node)) && node.args.length > 1;
    return isCoalesce ? node.args[0]!.value : [];
  });
  const names = tested.map((expression) => variableNamed(expression, body));
  return names.filter((name): name is string => body.parameters.some((parameter) => parameter.name === name));
}

/** The parameters that a body tests for NULL, other than to refuse it. In lower case. */
export function nullTested(body: Body): Set<string> {
  const refusals = [...nodesIn(body.statements)]
    .flatMap((node) => (node.kind === 'if' ? node.branches : []))
    .flatMap(({ condition, body: own }) =>
      condition && own.some(({ kind }) => kind === 'raise') ? condition : [],
    );
  const refused = new Set(testedIn(refusals, body));
  return new Set(testedIn(body.statements, body).filter((name) => !refused.has(name)));
}
