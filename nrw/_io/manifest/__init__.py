"""Manifests: tables that list a campaign's files."""
