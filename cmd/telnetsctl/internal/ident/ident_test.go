package ident

import (
	"testing"
)

func TestEachSpellingOfASerialIsReadAsRecordsHaveIt(t *testing.T) {
	for given, want := range map[string]Serial{
		"1f": "1f", "00:1F": "1f", "0X01F": "1f", "0": "0", "-1f": "-1f", "": "", "0x": "", "1_f": "", "g": "",
	} {
		if got, err := ParseSerial(given); got != want || (err != nil) != (want == "") {
			t.Errorf("%q gives %q, %v", given, got, err)
		}
	}
}

func TestOnlySixteenHexDigitsAreAConnectionID(t *testing.T) {
	for given, want := range map[string]Connection{
		"0123456789ABCDEF": "0123456789abcdef", "0123456789abcde": "", "0123456/../abcde": "", "": "",
	} {
		if got, err := ParseConnection(given); got != want || (err != nil) != (want == "") {
			t.Errorf("%q gives %q, %v", given, got, err)
		}
	}
}
