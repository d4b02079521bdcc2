"""One BIP-39 phrase or private key, from which every account, note and key derives."""

from privacy_marvel.wallet.keystore import WrongPassword
from privacy_marvel.wallet.wallet import Wallet

__all__ = ["Wallet", "WrongPassword"]
