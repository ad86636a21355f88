"""What every service needs: serving, keys and storage."""
