"""This is the one set of TFHE parameters, as Concrete chooses it for the tournament.

It is written down because parties have no Concrete to ask, and because stored keys depend on it.
`matches` refuses to run if the compiler ever chooses differently.
"""

SECURITY_BITS = 128
FAILURE_PROBABILITY = 2.0**-64  # of one bootstrap

DIMENSION = 2048  # of the binary key that votes are encrypted under
VARIANCE = 8.442253112932959e-31  # of fresh noise, on a torus of length 1
MESSAGE_BITS = 4  # under one bit of padding

# SHA-256 of the compiler's whole description of the keys; docs/cryptography.md lists its values.
KEYSET_DIGEST = "b5de3bdfbe24a480e3808d235e9fc50b35deb95e81ec2b87000ff54d13a4b01e"

# A serialised evaluation key is two blocks of key material, each a seed and ciphertext bodies, in a
# frame that depends on the parameters alone.
EVALUATION_KEY_BYTES = 26_591_584
BOOTSTRAP_BLOCK = slice(312, 26_509_640)
KEYSWITCH_BLOCK = slice(26_509_648, EVALUATION_KEY_BYTES)
FRAME_DIGEST = "1124b14e3a515c9c99d92be5b19ae2933a6839798ff0a66fdb5985441b34665f"
