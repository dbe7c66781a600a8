import type { config as Config } from 'mssql';
import { ConnectionStringError } from '../../connection-string-error.js';

type Key = 'user' | 'password' | 'domain' | 'clientId' | 'tenantId' | 'token' | 'authentication';

/** The public application as which SqlClient signs a user in. The portal's strings name no other. */
const SQL_CLIENT_ID = '2fd908ad-0664-4344-b9be-cd3e8b574c38';
/** Stands in until the server names its tenant. */
export const ANY_TENANT = 'organizations';

/** The driver has no type for it, and the library is slow to load. */
function workloadIdentity(
  clientId: string | undefined,
  tenantId: string | undefined,
): Config['authentication'] {
  const loading = async (): Promise<import('@azure/identity').TokenCredential> =>
    new (await import('@azure/identity')).WorkloadIdentityCredential({ clientId, tenantId });
  let loaded: ReturnType<typeof loading> | undefined;
  return {
    type: 'token-credential',
    options: { credential: { getToken: async (scopes) => (await (loaded ??= loading())).getToken(scopes) } },
  };
}

export function authenticationOf(
  settings: Partial<Record<Key, string>>,
  isIntegrated: boolean,
): Config['authentication'] {
  const { user, domain, clientId, tenantId, token, authentication = 'SqlPassword' } = settings;
  const mode = authentication
    .toLowerCase()
    .replace(/[\s_-]/g, '')
    .replace(/^activedirectory/, '');
  // Any other text may be the rest of a password.
  const named = /^(?:active ?directory|sql)[a-z ]*$/i.exec(settings.authentication ?? '')?.[0];
  const need = (key: 'user' | 'password'): string => {
    if (settings[key] !== undefined) return settings[key];
    throw new ConnectionStringError(`${named ?? 'a login'} needs ${key === 'user' ? 'User Id' : 'Password'}`);
  };
  const login = (): { userName: string; password: string } => ({
    userName: need('user'),
    password: need('password'),
  });
  if (token) return { type: 'azure-active-directory-access-token', options: { token } };
  if (domain) return { type: 'ntlm', options: { ...login(), domain } };
  if (isIntegrated || mode === 'integrated') {
    throw new ConnectionStringError(
      "Integrated Security (Trusted_Connection) needs the Windows session's ticket, which the driver cannot use; " +
        'give User Id and Password, with Domain for a Windows account, or Authentication=Active Directory Default',
    );
  }
  switch (mode) {
    case 'sqlpassword':
    case 'notspecified':
      return { type: 'default', options: login() };
    case 'default':
      return { type: 'azure-active-directory-default', options: { clientId: clientId ?? user } };
    case 'managedidentity':
    case 'msi':
      return { type: 'azure-active-directory-msi-vm', options: { clientId: clientId ?? user } };
    case 'workloadidentity':
      return workloadIdentity(clientId ?? user, tenantId);
    case 'password':
      return {
        type: 'azure-active-directory-password',
        options: { ...login(), clientId: clientId ?? SQL_CLIENT_ID, tenantId: tenantId ?? ANY_TENANT },
      };
    case 'serviceprincipal':
    case 'serviceprincipalsecret': {
      const [id = '', tenant] = (clientId ?? need('user')).split('@');
      return {
        type: 'azure-active-directory-service-principal-secret',
        options: { clientId: id, clientSecret: need('password'), tenantId: tenantId ?? tenant ?? ANY_TENANT },
      };
    }
    default:
      throw new ConnectionStringError(
        `Authentication=${named ?? '…'} is not supported; use Sql Password, or Active Directory ` +
          'Default, Managed Identity, Workload Identity, Service Principal or Password',
      );
  }
}
