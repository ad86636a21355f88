"""What a deployment needs before its first start: certificates, passwords and keys."""
