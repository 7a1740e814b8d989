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

// These are the slips that leave a file valid YAML.

var (
	// A comment that is meant as one nearly always has a space after its #.
	hashValue  = regexp.MustCompile(`^[^#]*:\s+#+[^\s#]`)
	hashInside = regexp.MustCompile(`\s#+[^\s#]`)
	plainKey   = regexp.MustCompile(`^[\pL\pZ][\pL\pZ\d_.-]{0,39}$`)
)

// misreading says how YAML has taken part of a text for its own syntax, or nothing.
func (d *document) misreading(s setting, p pair) string {
	if s.value.Kind() != reflect.String && s.option != optionStrict || p.value.Kind != yaml.ScalarNode {
		return ""
	}
	switch line := d.lines[p.key.Line-1]; {
	case p.value.Anchor != "" && !d.aliased[p.value]:
		return "a value that begins with & needs quotes; without them its first word is dropped"
	case p.value.Style&yaml.TaggedStyle != 0 && strings.HasPrefix(p.value.Tag, "!!") && p.value.Tag != "!!str":
		return "a value that begins with ! needs quotes; without them its first word is dropped"
	case p.value.Style != 0:
		return ""
	case p.isEmpty() && hashValue.MatchString(line):
		return "a value that begins with # needs quotes; without them it is a comment, and the setting is empty"
	case s.isSecret() && hashInside.MatchString(line):
		return "a value with # after a space needs quotes; without them the rest is a comment"
	}
	return ""
}

// unknownKey returns nil only for a place to keep anchors, as in a compose file.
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
	// In {password: a,b}, b is a key. So is all of {password:ab}, and all before the colon of "password a: b".
	if !plainKey.MatchString(typed) || closest(folded, keys) == "" && (p.isEmpty() || strings.ContainsFunc(folded, unicode.IsSpace) || d.mayBeSecret(section, p)) {
		return fmt.Errorf("line %d: unknown key at column %d; a key needs a space after its colon, and between { and } a value with a comma needs quotes",
			p.key.Line, p.key.Column)
	}

	advice := ""
	leaves := d.root.leaves()
	if _, tail, _ := strings.Cut(folded, "_"); section.name != "" && slices.Contains(keys, tail) { // client_id for id
		advice = "; did you mean " + section.child(tail) + "?"
	} else if i := slices.IndexFunc(leaves, func(s setting) bool { return strings.HasSuffix("."+s.name, "."+folded) }); i >= 0 && !slices.Contains(keys, folded) {
		advice = "; if it is " + leaves[i].name + ", write each part as a key, indented under the one before"
	} else if meant := suggest(folded, keys); meant != "" {
		advice = "; did you mean " + section.child(meant) + "?"
	}
	return fmt.Errorf("line %d: unknown key %q%s", p.key.Line, section.child(typed), advice)
}

// mayBeSecret reports whether a key may be part of a secret that YAML has split: the key comes
// after a secret on one line, or on the line below a secret that has no value.
func (d *document) mayBeSecret(section setting, p pair) bool {
	above := strings.TrimSpace(strings.Join(d.lines[:p.key.Line-1], "\n"))
	belowEmptySecret := slices.ContainsFunc(d.root.leaves(), func(s setting) bool {
		key := s.name[strings.LastIndex(s.name, ".")+1:]
		return s.isSecret() && strings.HasSuffix(above, key+":")
	})
	return belowEmptySecret || followsSecret(section, p)
}

// followsSecret reports whether a key comes after a secret on one line, and so may be its tail.
func followsSecret(section setting, p pair) bool {
	for nodes := range slices.Chunk(p.mapping.Content, 2) {
		if nodes[0] == p.key {
			break
		}
		if nodes[0].Line == p.key.Line && slices.ContainsFunc(section.children(), func(c setting) bool { return c.isSecret() && c.name == section.child(nodes[0].Value) }) {
			return true
		}
	}
	return false
}
