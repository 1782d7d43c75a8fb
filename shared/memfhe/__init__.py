"""The method, the cryptography and the protocol that all members of a federation share.

Public: `memfhe.errors`, and what `memfhe.model`, `memfhe.data` and `memfhe.founding` list in
`__all__`.
"""
