package config

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// This file detects typos that the YAML parser accepts: misspelled keys, and unquoted values that
// YAML reads differently from what the operator meant.

var (
	// valueStartsWithHash and hashInsideValue match a # that was probably meant as part of a value.
	// They require a non-space after the #, because a real comment nearly always has a space there.
	valueStartsWithHash = regexp.MustCompile(`^[^#]*:\s+#+[^\s#]`)
	hashInsideValue     = regexp.MustCompile(`\s#+[^\s#]`)

	// plainKey matches text that looks like the name of a setting, rather than like part of a secret.
	plainKey = regexp.MustCompile(`^[\pL\pZ][\pL\pZ\d_.-]{0,39}$`)
)

// quotingWarning returns a warning if YAML has dropped part of an unquoted value, by reading that
// part as an anchor (&), a tag (!) or a comment (#). Otherwise quotingWarning returns "".
func (d *document) quotingWarning(s setting, p pair) string {
	applies := s.value.Kind() == reflect.String || s.option == optionStrict
	if !applies || p.value.Kind != yaml.ScalarNode {
		return ""
	}
	line := d.lines[p.key.Line-1]
	switch {
	case p.value.Anchor != "" && !d.aliased[p.value]:
		return "a value that begins with & needs quotes; without them its first word is dropped"
	case p.value.Style&yaml.TaggedStyle != 0 && strings.HasPrefix(p.value.Tag, "!!") && p.value.Tag != "!!str":
		return "a value that begins with ! needs quotes; without them its first word is dropped"
	case p.value.Style != 0:
		return ""
	case p.isEmpty() && valueStartsWithHash.MatchString(line):
		return "a value that begins with # needs quotes; without them it is a comment, and the setting is empty"
	case s.isSecret() && hashInsideValue.MatchString(line):
		return "a value with # after a space needs quotes; without them the rest is a comment"
	}
	return ""
}

// unknownKey returns the error for a key that is not a setting of the given section.
//
// One kind of unknown key is allowed, and gives nil: a top-level key that begins with "x-" and
// defines a YAML anchor. Docker Compose files use such keys to hold values for reuse.
func (d *document) unknownKey(section setting, p pair) error {
	typed := p.key.Value
	if section.name == "" && strings.HasPrefix(typed, "x-") && p.value.Anchor != "" {
		return nil
	}
	var keys []string
	for _, child := range section.children() {
		keys = append(keys, strings.TrimPrefix(child.name, section.name+"."))
	}
	folded := strings.ToLower(strings.TrimSpace(typed))

	// The error must not quote a key that may be part of a password. A typo can turn a password into
	// a key: YAML finds the key "b" in {password: a,b}, the key "password:ab" in {password:ab}, and
	// the key "password a" in the line "password a: b".
	resemblesSetting := closest(folded, keys) != ""
	suspicious := p.isEmpty() || strings.ContainsFunc(folded, unicode.IsSpace) || d.mayBeSecret(section, p)
	if !plainKey.MatchString(typed) || suspicious && !resemblesSetting {
		return fmt.Errorf("line %d: unknown key at column %d; a key needs a space after its colon, "+
			"and between { and } a value with a comma needs quotes", p.key.Line, p.key.Column)
	}
	advice := d.keyAdvice(section, keys, folded)
	return fmt.Errorf("line %d: unknown key %q%s", p.key.Line, section.childName(typed), advice)
}

// keyAdvice returns a suggestion to append to the error for an unknown key, or "" if there is no
// likely correction. validKeys are the keys of the section, and key must be in lower case.
func (d *document) keyAdvice(section setting, validKeys []string, key string) string {
	// The key may be a valid key with an extra prefix, such as client_id in place of id.
	_, withoutPrefix, _ := strings.Cut(key, "_")
	if section.name != "" && slices.Contains(validKeys, withoutPrefix) {
		return "; did you mean " + section.childName(withoutPrefix) + "?"
	}

	// The key may belong in another section, or be a dotted name such as smtp.host.
	leaves := d.root.leaves()
	i := slices.IndexFunc(leaves, func(s setting) bool { return strings.HasSuffix("."+s.name, "."+key) })
	if i >= 0 && !slices.Contains(validKeys, key) {
		return "; if it is " + leaves[i].name + ", write each part as a key, indented under the one before"
	}

	if meant := suggest(key, validKeys); meant != "" {
		return "; did you mean " + section.childName(meant) + "?"
	}
	return ""
}

// mayBeSecret reports whether the key of p may really be part of a secret value that YAML has
// split up. That is possible when the key follows a secret setting on the same line, or is on the
// line below a secret setting that has no value.
func (d *document) mayBeSecret(section setting, p pair) bool {
	above := strings.TrimSpace(strings.Join(d.lines[:p.key.Line-1], "\n"))
	belowEmptySecret := slices.ContainsFunc(d.root.leaves(), func(s setting) bool {
		key := s.name[strings.LastIndex(s.name, ".")+1:]
		return s.isSecret() && strings.HasSuffix(above, key+":")
	})
	return belowEmptySecret || followsSecret(section, p)
}

// followsSecret reports whether the key of p comes after a secret setting on the same line. Such a
// key may really be the end of the secret, as "b" is in {password: a,b}.
func followsSecret(section setting, p pair) bool {
	for nodes := range slices.Chunk(p.mapping.Content, 2) {
		earlierKey := nodes[0]
		if earlierKey == p.key {
			break
		}
		name := section.childName(earlierKey.Value)
		isThatSecret := func(c setting) bool { return c.isSecret() && c.name == name }
		if earlierKey.Line == p.key.Line && slices.ContainsFunc(section.children(), isThatSecret) {
			return true
		}
	}
	return false
}
