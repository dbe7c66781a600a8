import type { CodegenConfig } from '@graphql-codegen/cli';

const exactNumber = { input: 'string | number', output: 'string' };

const config: CodegenConfig = {
  schema: 'schema/schema.graphql',
  documents: 'schema/operations.graphql',
  emitLegacyCommonJSImports: false,
  generates: {
    'schema/client/': {
      preset: 'client',
      // Writes persisted-documents.json, which server.persisted.manifest can name.
      presetConfig: { persistedDocuments: true, fragmentMasking: false },
      config: {
        documentMode: 'string',
        useTypeImports: true,
        enumsAsTypes: true,
        strictScalars: true,
        scalars: {
          BigInt: exactNumber,
          Decimal: exactNumber,
          UUID: 'string',
          Date: 'string',
          LocalTime: 'string',
          LocalDateTime: 'string',
          DateTime: 'string',
          Bytes: 'string',
          JSON: 'unknown',
        },
      },
    },
  },
};

export default config;
