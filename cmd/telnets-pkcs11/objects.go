//go:build cgo && unix

package main

import (
	"bytes"
	"crypto/x509"
	"fmt"
	"slices"

	"github.com/miekg/pkcs11"

	"telnetsd/cmd/internal/leaf"
	"telnetsd/conf/tokenuri"
)

// maxObjects bounds the keys or certificates that one search returns.
const maxObjects = 64

// search returns the objects of a class that have the label and id in path.
func (s *session) search(class uint, path map[tokenuri.Attribute]string) ([]pkcs11.ObjectHandle, error) {
	template := []*pkcs11.Attribute{pkcs11.NewAttribute(pkcs11.CKA_CLASS, class)}
	if label, given := path[tokenuri.Object]; given {
		template = append(template, pkcs11.NewAttribute(pkcs11.CKA_LABEL, label))
	}
	if id, given := path[tokenuri.ID]; given {
		template = append(template, pkcs11.NewAttribute(pkcs11.CKA_ID, id))
	}
	if err := s.module.FindObjectsInit(s.handle, template); err != nil {
		return nil, failure("search", err)
	}
	var objects []pkcs11.ObjectHandle
	for len(objects) < maxObjects {
		more, _, err := s.module.FindObjects(s.handle, maxObjects-len(objects))
		if err != nil {
			return nil, failure("search", err)
		}
		if len(more) == 0 {
			break
		}
		objects = append(objects, more...)
	}
	return objects, failure("search", s.module.FindObjectsFinal(s.handle))
}

// attribute returns the value of an object's attribute, or nil if it lacks or hides it.
func (s *session) attribute(object pkcs11.ObjectHandle, kind uint) []byte {
	values, err := s.module.GetAttributeValue(s.handle, object, []*pkcs11.Attribute{{Type: kind}})
	if err != nil || len(values) != 1 {
		return nil
	}
	return values[0].Value
}

// holds reports whether an object shows the attribute with this value.
func (s *session) holds(object pkcs11.ObjectHandle, wanted *pkcs11.Attribute) bool {
	return bytes.Equal(s.attribute(object, wanted.Type), wanted.Value)
}

// findKey tries the PIN and looks for the key, so that a client learns of either
// fault before it connects. It does not make anyone type at a keypad twice.
func (s *session) findKey() error {
	if len(s.request.PIN) == 0 && s.has(pkcs11.CKF_PROTECTED_AUTHENTICATION_PATH) {
		return nil
	}
	_, err := s.privateKey()
	return err
}

func (s *session) privateKey() (pkcs11.ObjectHandle, error) {
	if err := s.login(); err != nil {
		return 0, err
	}
	keys, err := s.search(pkcs11.CKO_PRIVATE_KEY, s.uri.Path)
	if err != nil {
		return 0, err
	}
	return exactlyOne("private key", keys)
}

func exactlyOne(kind string, objects []pkcs11.ObjectHandle) (pkcs11.ObjectHandle, error) {
	switch len(objects) {
	case 0:
		return 0, fmt.Errorf("no %s in the token matches the URI; correct object= or id=, which pkcs11-tool --login -O shows", kind)
	case 1:
		return objects[0], nil
	}
	return 0, fmt.Errorf("%d %ss in the token match the URI; add object= or id= to choose one", len(objects), kind)
}

// findCertificate puts the URI's certificate in the reply, followed by the token's
// others. It logs in only if the certificate cannot be seen otherwise.
func (s *session) findCertificate() error {
	matches, err := s.ownCertificates()
	if err == nil && len(matches) == 0 {
		if err := s.login(); err != nil {
			return err
		}
		matches, err = s.ownCertificates()
	}
	if err != nil {
		return err
	}
	own, err := exactlyOne("certificate", matches)
	if err != nil {
		return err
	}
	all, err := s.search(pkcs11.CKO_CERTIFICATE, nil)
	if err != nil {
		return err
	}
	others := slices.DeleteFunc(all, func(object pkcs11.ObjectHandle) bool { return object == own })
	for _, object := range slices.Insert(others, 0, own) {
		s.reply.Certificates = append(s.reply.Certificates, s.attribute(object, pkcs11.CKA_VALUE))
	}
	s.reply.ID = s.attribute(own, pkcs11.CKA_ID)
	return nil
}

// ownCertificates returns the certificates that the URI matches. Of several it
// keeps the fittest for a login. If those are versions of one key's certificate, or
// no URI could tell them apart, it keeps the one that lasts longest.
func (s *session) ownCertificates() ([]pkcs11.ObjectHandle, error) {
	matches, err := s.search(pkcs11.CKO_CERTIFICATE, s.uri.Path)
	if len(matches) < 2 {
		return matches, err
	}
	parsed := map[pkcs11.ObjectHandle]*x509.Certificate{}
	matches = slices.DeleteFunc(matches, func(object pkcs11.ObjectHandle) bool {
		certificate, err := x509.ParseCertificate(s.attribute(object, pkcs11.CKA_VALUE))
		parsed[object] = certificate
		return err != nil || certificate.IsCA
	})
	if len(matches) == 0 {
		return nil, err
	}
	best := slices.MinFunc(matches, func(a, b pkcs11.ObjectHandle) int { return leaf.Compare(parsed[a], parsed[b]) })
	shares := func(object pkcs11.ObjectHandle, kind uint) bool {
		return bytes.Equal(s.attribute(object, kind), s.attribute(best, kind))
	}
	return slices.DeleteFunc(matches, func(object pkcs11.ObjectHandle) bool {
		c, kept := parsed[object], parsed[best]
		superseded := bytes.Equal(c.RawSubject, kept.RawSubject) && bytes.Equal(c.RawIssuer, kept.RawIssuer)
		return object != best && (leaf.Judge(c) != leaf.Judge(kept) ||
			shares(object, pkcs11.CKA_ID) && (superseded || shares(object, pkcs11.CKA_LABEL)))
	}), err
}
