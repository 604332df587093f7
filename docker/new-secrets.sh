#!/bin/sh
# Write the .env that compose.yaml needs, into the current folder. It never replaces one.
set -euC
umask 077
{
    for name in ADMIN_PASSWORD POSTGRES_PASSWORD REDIS_PASSWORD API_SECRET JWT_SECRET; do
        echo "$name=$(od -An -N32 -tx1 -v /dev/urandom | tr -d ' \n')"
    done
    echo "FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
} > .env
echo "Wrote .env. Log in as admin, with its ADMIN_PASSWORD."
