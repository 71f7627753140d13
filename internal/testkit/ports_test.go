package testkit

import "testing"

func TestAnAddressIsHandedOutOnce(t *testing.T) {
	if address := FreeAddress(t); reserve(t, address) == nil {
		t.Errorf("%s was reserved twice", address)
	}
}
