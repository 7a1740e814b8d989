package config

import "strings"

// suggest returns the name in names that the operator most likely meant when writing typed, or "" if no
// name is similar.
func suggest(typed string, names []string) string {
	meant := closest(typed, names)
	if meant != "" {
		return meant
	}
	// No name is within a typo or two. Look for a name that was lengthened or shortened,
	// such as HOSTNAME typed for HOST, or USER typed for USERNAME.
	for _, name := range names {
		lengthened := strings.HasPrefix(typed, name)
		shortened := strings.HasPrefix(name, typed) && 2*len(typed) >= len(name)
		related := lengthened || shortened
		if related && (meant == "" || lengthGap(typed, name) < lengthGap(typed, meant)) {
			meant = name
		}
	}
	return meant
}

// closest returns the entry of names with the smallest edit distance from typed. It returns "" if every
// entry needs more than two edits, or more edits than half the length of typed.
func closest(typed string, names []string) (meant string) {
	fewest := min(2, len(typed)/2) + 1
	for _, name := range names {
		if lengthGap(typed, name) >= fewest {
			continue
		}
		if n := editDistance(typed, name); n < fewest {
			meant = name
			fewest = n
		}
	}
	return meant
}

func lengthGap(a, b string) int { return max(len(a)-len(b), len(b)-len(a)) }

// editDistance returns the Levenshtein distance between a and b: how many bytes must be inserted, deleted
// or replaced to turn a into b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			above := row[j+1]
			row[j+1] = min(diagonal, row[j]+1, above+1)
			diagonal = above
		}
	}
	return row[len(b)]
}
