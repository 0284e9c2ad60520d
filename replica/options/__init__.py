"""Every option, declared once. Its flag, keyword, key in study.toml, field on the page and name in messages follow.

Nothing here loads a numerical library. docs/architecture.md says how to add an option.
"""
