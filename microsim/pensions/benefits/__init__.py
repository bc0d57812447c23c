"""How much is paid: policies, uprating, weekly rates and entitlements."""
