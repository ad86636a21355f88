"""What every service needs: serving, keys, storage, events and metrics."""
