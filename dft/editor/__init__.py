"""The language server. Only `dftc lsp` imports it."""
