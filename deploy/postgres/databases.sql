-- Run once, when PostgreSQL's volume is new: a database for each service, closed to the other.
\set exchange_password `cat /run/tieline/exchange-password`
\set grid_password `cat /run/tieline/grid-password`

-- A statement that failed would otherwise be logged with its password.
SET log_min_error_statement = panic;

CREATE ROLE exchange LOGIN PASSWORD :'exchange_password';
CREATE ROLE grid LOGIN PASSWORD :'grid_password';
CREATE DATABASE exchange OWNER exchange;
CREATE DATABASE grid OWNER grid;
REVOKE ALL ON DATABASE exchange, grid, postgres, template1 FROM PUBLIC;
