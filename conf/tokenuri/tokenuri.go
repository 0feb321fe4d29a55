// Package tokenuri reads the URIs of RFC 7512, which name a key or a
// certificate in a PKCS#11 token. It is not a public API.
package tokenuri

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const scheme = "pkcs11:"

// Attribute is the name of a part of a URI's path.
type Attribute string

// The attributes of RFC 7512, section 2.3.
const (
	LibraryManufacturer Attribute = "library-manufacturer"
	LibraryDescription  Attribute = "library-description"
	LibraryVersion      Attribute = "library-version"
	SlotManufacturer    Attribute = "slot-manufacturer"
	SlotDescription     Attribute = "slot-description"
	SlotID              Attribute = "slot-id"
	Manufacturer        Attribute = "manufacturer"
	Model               Attribute = "model"
	Serial              Attribute = "serial"
	Token               Attribute = "token"
	Object              Attribute = "object"
	ID                  Attribute = "id"
	Type                Attribute = "type"
)

var attributes = []Attribute{
	LibraryManufacturer, LibraryDescription, LibraryVersion, SlotManufacturer, SlotDescription, SlotID,
	Manufacturer, Model, Serial, Token, Object, ID, Type,
}

// URI is a parsed URI. A field that it does not give is empty.
type URI struct {
	// Path holds the decoded values that the token and the object must have.
	Path    map[Attribute]string
	Module  string // module-path
	PINFile string // the file of pin-source
	PIN     string // pin-value
}

// Is reports whether text is meant as a URI rather than as the name of a file.
func Is(text string) bool {
	return len(text) >= len(scheme) && strings.EqualFold(text[:len(scheme)], scheme)
}

// Parse reads a URI, and takes relative paths in it to start from folder. An
// attribute that it does not know is an error, since ignoring one could select
// another key. Errors never repeat a value, which might be a PIN.
func Parse(text, folder string) (*URI, error) {
	if !Is(text) {
		return nil, fmt.Errorf("a PKCS#11 URI starts with %q", scheme)
	}
	pathText, queryText, _ := strings.Cut(text[len(scheme):], "?")
	path, pathErr := split(pathText, ";")
	query, queryErr := split(queryText, "&")
	if err := cmp.Or(pathErr, queryErr); err != nil {
		return nil, err
	}
	u := &URI{Path: map[Attribute]string{}}
	for _, name := range slices.Sorted(maps.Keys(path)) {
		if err := u.setPath(Attribute(name), path[name]); err != nil {
			return nil, err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if err := u.setQuery(name, query[name], folder); err != nil {
			return nil, err
		}
	}
	if u.PIN != "" && u.PINFile != "" {
		return nil, errors.New("the URI has both pin-source and pin-value; keep pin-source")
	}
	return u, nil
}

func split(text, separator string) (map[string]string, error) {
	values := map[string]string{}
	for pair := range strings.SplitSeq(text, separator) {
		if pair == "" {
			continue
		}
		name, encoded, found := strings.Cut(pair, "=")
		if !found {
			return nil, errors.New(`a part of the URI has no "="; write it as pkcs11:token=T;object=K?module-path=M`)
		}
		name = strings.ToLower(name)
		if _, repeated := values[name]; repeated {
			return nil, fmt.Errorf("the URI has %.40q twice; remove one", name)
		}
		value, err := url.PathUnescape(encoded)
		if err != nil {
			return nil, fmt.Errorf("%.40q has a %% without two hex digits; write the sign itself as %%25", name)
		}
		values[name] = value
	}
	return values, nil
}

func (u *URI) setPath(name Attribute, value string) (err error) {
	switch name {
	case "module-path", "module-name", "pin-source", "pin-value":
		return fmt.Errorf(`%s belongs after the "?", where "&" separates the attributes`, name)
	case SlotID:
		value, err = decimal(name, value)
	case LibraryVersion:
		value, err = version(value)
	case Type:
		if !slices.Contains([]string{"private", "cert", "public"}, value) {
			err = errors.New("type must be private, cert or public")
		}
	default:
		if !slices.Contains(attributes, name) {
			err = fmt.Errorf("the URI has the unknown attribute %.40q; the usual ones are token, object and id", name)
		}
	}
	u.Path[name] = value
	return err
}

func decimal(name Attribute, digits string) (string, error) {
	number, err := strconv.ParseUint(digits, 10, 64)
	if err != nil {
		return "", fmt.Errorf("%s must be a decimal number", name)
	}
	return strconv.FormatUint(number, 10), nil
}

// version returns MAJOR.MINOR. A missing minor number is 0.
func version(text string) (string, error) {
	if !strings.Contains(text, ".") {
		text += ".0"
	}
	major, minor, _ := strings.Cut(text, ".")
	major, majorErr := decimal(LibraryVersion, major)
	minor, minorErr := decimal(LibraryVersion, minor)
	return major + "." + minor, cmp.Or(majorErr, minorErr)
}

func (u *URI) setQuery(name, value, folder string) (err error) {
	switch {
	case strings.HasPrefix(name, "x-"), name == "module-name":
		// Only module-path says which file is loaded, and the rest is for other programs.
	case value == "" || strings.ContainsRune(value, 0):
		err = fmt.Errorf("%.40q must not be empty or hold a NUL", name)
	case name == "pin-value":
		u.PIN = value
	case name != "module-path" && name != "pin-source":
		err = fmt.Errorf(`the URI has the unknown attribute %.40q after the "?"; use module-path and pin-source`, name)
	case strings.Contains(value, ";pin-") || strings.Contains(value, ";module-") || strings.Contains(value, "?pin-"):
		err = errors.New(`separate the attributes after the "?" with "&"`)
	case name == "module-path":
		u.Module = resolve(folder, value)
	default:
		u.PINFile, err = pinFile(value, folder)
	}
	return err
}

// pinFile takes a path, file:PATH, file:///PATH or file://localhost/PATH.
func pinFile(source, folder string) (string, error) {
	path, isURL := strings.CutPrefix(source, "file:")
	if rest, hasHost := strings.CutPrefix(path, "//"); isURL && hasHost {
		path = strings.TrimPrefix(rest, "localhost")
		if !strings.HasPrefix(path, "/") {
			return "", errors.New("pin-source names another host; write it as pin-source=file:/PATH")
		}
	}
	first, _, _ := strings.Cut(path, "/")
	if path == "" || !isURL && strings.ContainsAny(first, "|:") {
		return "", errors.New("pin-source must name a file, not a program or a URL; write pin-source=file:/PATH")
	}
	return resolve(folder, path), nil
}

func resolve(folder, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(folder, path)
}

// CheckModule fails for a URI that does not say which module to load.
func (u *URI) CheckModule() error {
	if u.Module == "" {
		return errors.New("the URI has no module-path; add ?module-path= with the full path of the token's library")
	}
	return nil
}

// String spells the path alone, so it never shows a PIN. Parse reads it back.
func (u *URI) String() string {
	var pairs []string
	for _, name := range attributes {
		if value, given := u.Path[name]; given {
			pairs = append(pairs, string(name)+"="+url.PathEscape(value))
		}
	}
	return scheme + strings.Join(pairs, ";")
}

// WithID returns a URI for the objects with this id in the same token.
func (u *URI) WithID(id []byte) *URI {
	other := *u
	other.Path = maps.Clone(u.Path)
	other.Path[ID] = string(id)
	delete(other.Path, Object)
	delete(other.Path, Type)
	return &other
}
