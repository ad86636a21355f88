-- Run at every `up`, to make what is missing: a database for each service, closed to the others,
-- and a login that may read them all and change nothing.
\set exchange `cat /run/tieline/exchange-password`
\set grid `cat /run/tieline/grid-password`
\set settlement `cat /run/tieline/settlement-password`
\set allocation `cat /run/tieline/allocation-password`
\set auditor `cat /run/tieline/auditor-password`

-- A statement that failed would otherwise be logged with its password.
SET log_min_error_statement = panic;

SELECT format('CREATE ROLE %I LOGIN PASSWORD %L', name, password)
FROM (VALUES
  ('exchange', :'exchange'), ('grid', :'grid'), ('settlement', :'settlement'),
  ('allocation', :'allocation'), ('auditor', :'auditor')
) AS logins (name, password)
WHERE name NOT IN (SELECT rolname FROM pg_roles) \gexec

SELECT format('CREATE DATABASE %I OWNER %I', name, name)
FROM unnest(ARRAY['exchange', 'grid', 'settlement', 'allocation']) AS name
WHERE name NOT IN (SELECT datname FROM pg_database) \gexec

REVOKE ALL ON DATABASE exchange, grid, settlement, allocation, postgres, template1 FROM PUBLIC;
GRANT CONNECT ON DATABASE exchange, grid, settlement, allocation TO auditor;
GRANT pg_read_all_data TO auditor;
