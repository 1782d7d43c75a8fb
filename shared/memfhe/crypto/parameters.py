"""The one TFHE parameter set, as Concrete chooses it for the tournament.

It is written down because parties have no Concrete to ask, and because stored keys depend on it.
`circuit` refuses to run if the compiler ever chooses differently.
"""

SECURITY_BITS = 128
FAILURE_PROBABILITY = 2.0**-64  # of one bootstrap

DIMENSION = 2048  # of the binary key that votes are encrypted under
VARIANCE = 8.442253112932959e-31  # of fresh noise, on a torus of length 1
MESSAGE_BITS = 4  # under one bit of padding

# SHA-256 of the compiler's whole description of the keys; docs/cryptography.md lists its values.
KEYSET_DIGEST = "334ab883f6c03812cf65099261a572be7651fbd701f54676997b7383919dca3d"

# A serialised evaluation key is two blocks of key material, each a seed and ciphertext bodies, in a
# frame that depends on the parameters alone.
EVALUATION_KEY_BYTES = 26_460_512
BOOTSTRAP_BLOCK = slice(312, 26_378_568)
KEYSWITCH_BLOCK = slice(26_378_576, EVALUATION_KEY_BYTES)
FRAME_DIGEST = "eb11719e13dae7c4d61193161a899ab319a146a008a9c0e9fe3e43a504a50d0f"
