import { GraphQLError, GraphQLScalarType, Kind, type ValueNode } from 'graphql';
import { checkValue } from '../../values/check.js';
import { ExactNumber, numberFrom } from '../../values/json.js';
import { significantDigits } from '../../values/numbers.js';
import type { Scalar, ScalarType } from '../../values/sql-type.js';
import { ValueError } from '../../values/value-error.js';

const MAX_SAFE_DIGITS = 15;

function refuse(name: string, problem: string, node?: ValueNode): never {
  throw new GraphQLError(`${name}: ${problem}`, { nodes: node });
}

/** Checks a value's form against the widest type of its kind. The parameter's own limits are checked later. */
function textScalar(name: Scalar, description: string, widest: Omit<ScalarType, 'name'>): GraphQLScalarType {
  const numeric = widest.kind === 'decimal';
  const type = { ...widest, name };
  const parse = (value: unknown, node?: ValueNode): string => {
    try {
      checkValue(type, value);
      return String(value);
    } catch (error) {
      return error instanceof ValueError
        ? refuse(name, error.message, node)
        : refuse(name, 'expected text', node);
    }
  };
  return new GraphQLScalarType({
    name,
    description,
    parseValue(value) {
      const isNumber = typeof value === 'number' || value instanceof ExactNumber;
      const text = parse(value);
      if (isNumber && significantDigits(value) > MAX_SAFE_DIGITS) {
        refuse(
          name,
          `a number of more than ${MAX_SAFE_DIGITS} significant digits may already have been rounded; send it as a string`,
        );
      }
      return text;
    },
    parseLiteral(node) {
      const isNumber = node.kind === Kind.INT || node.kind === Kind.FLOAT;
      return node.kind === Kind.STRING || (numeric && isNumber)
        ? parse(node.value, node)
        : refuse(name, 'expected a string', node);
    },
  });
}

function jsonOf(node: ValueNode, variables: Readonly<Record<string, unknown>> | null | undefined): unknown {
  switch (node.kind) {
    case Kind.INT:
    case Kind.FLOAT:
      return numberFrom(node.value);
    case Kind.NULL:
      return null;
    case Kind.LIST:
      return node.values.map((item) => jsonOf(item, variables));
    case Kind.OBJECT:
      return Object.fromEntries(node.fields.map(({ name, value }) => [name.value, jsonOf(value, variables)]));
    case Kind.VARIABLE:
      return variables?.[node.name.value];
    default:
      return node.value;
  }
}

export function jsonScalar(name: string, description?: string): GraphQLScalarType {
  return new GraphQLScalarType({ name, description, parseValue: (value) => value, parseLiteral: jsonOf });
}

/** Values are already in their final form when they reach a scalar, so none of these changes them. */
export const CUSTOM_SCALARS: readonly GraphQLScalarType[] = [
  textScalar('BigInt', 'A 64-bit integer, as a string: "9007199254740993".', { kind: 'decimal', scale: 0 }),
  textScalar('Decimal', 'An exact number, as a string: "19.9900".', { kind: 'decimal', extended: true }),
  textScalar('UUID', 'A UUID in lower case.', { kind: 'uuid' }),
  textScalar('Date', 'A day: "2024-03-10".', { kind: 'date', extended: true }),
  textScalar('LocalTime', 'A time of day: "02:30:00.1234567".', { kind: 'time', extended: true }),
  textScalar('LocalDateTime', 'A date and time without a zone: "2024-03-10T02:30:00".', {
    kind: 'datetime2',
    extended: true,
  }),
  textScalar('DateTime', 'A date and time with an offset: "2024-03-10T02:30:00+09:30".', {
    kind: 'datetimeoffset',
    extended: true,
  }),
  textScalar('Bytes', 'Binary data in base64.', { kind: 'bytes' }),
  jsonScalar('JSON', 'Any JSON value. Numbers keep every digit.'),
];
