package account

import (
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// A User is an account as the operator sees it.
type User struct {
	ID, Username string
	Profile
	Methods []Method
	// Status is active, locked, disabled or deleted. Locked is at one place, or at all unknown ones.
	Status string
	// Failures is the most in a row at any one place, or among all strangers.
	Failures           int64
	Created, LastLogin time.Time
}

// describeUser leaves the profile to its caller.
func (s *Service) describeUser(ctx context.Context, a store.Listed) (_ User, err error) {
	user := User{a.ID, a.Username, Profile{}, subject{Account: a.Account}.methods(), string(a.Status), a.Failures, a.Created, a.LastLogin}
	var locked bool
	if a.Waiting { // otherwise nothing is refused at present
		locked, err = s.throttle.Locked(ctx, a.ID)
	}
	if a.Status == store.Active && locked {
		user.Status = "locked"
	}
	return user, err
}

// User describes one account.
func (s *Service) User(ctx context.Context, typed string) (User, error) {
	username, err := Username(typed)
	if err != nil {
		return User{}, err
	}
	a, err := s.db.Listing(ctx, username, nil, s.Now())
	if errors.Is(err, store.ErrNotFound) || a.Status == store.Deleted {
		return User{}, errNoAccount(username)
	}
	if err != nil {
		return User{}, err
	}
	user, err := s.describeUser(ctx, a)
	if err == nil {
		user.Profile, err = s.db.Profile(a.Account)
	}
	return user, err
}

// MaxPage is the most users in a page.
const MaxPage = 1000

// Page lists accounts by name, from after the given one. A search keeps those whose name
// begins with it, and the one whose address it is. next is empty on the last page.
func (s *Service) Page(ctx context.Context, search, after string, limit int) (users []User, next string, err error) {
	if text := search + after; len(text) > 32*maxUsername || !utf8.ValidString(text) || strings.ContainsRune(text, 0) {
		return nil, "", refusal.New(refusal.BadRequest, "the search or the cursor is not the text of a name")
	}
	prefix, err := Username(search)
	if search = fold(search); err != nil {
		prefix = search
	}
	page, err := s.db.Accounts(ctx, store.Range{Prefix: prefix, After: after, Limit: limit + 1}, s.Now())
	if err == nil && strings.Contains(search, "@") {
		page, err = s.withOwner(ctx, page, search, after)
	}
	if err != nil {
		return nil, "", err
	}
	if len(page) > limit {
		page, next = page[:limit], page[limit-1].Username
	}
	users = make([]User, len(page))
	for i, a := range page {
		if users[i], err = s.describeUser(ctx, a); err != nil {
			return nil, "", err
		}
		if users[i].Profile, err = s.db.Profile(a.Account); err != nil {
			s.log(ctx, "record_altered", Caller{}, a.Account) // and it is listed without its profile
		}
	}
	return users, next, nil
}

// withOwner puts the owner of an address in its place in a page.
func (s *Service) withOwner(ctx context.Context, page []store.Listed, address, after string) ([]store.Listed, error) {
	if clean, err := gateway.CleanAddress(address); err == nil {
		address = clean
	}
	owner, err := s.db.Listing(ctx, "", emailKey(s.throttle, address), s.Now())
	if errors.Is(err, store.ErrNotFound) {
		return page, nil
	}
	at, listed := slices.BinarySearchFunc(page, owner, func(a, b store.Listed) int { return strings.Compare(a.Username, b.Username) })
	if listed || owner.Username <= after {
		return page, err
	}
	return slices.Insert(page, at, owner), err
}

// Users lists every account that a search finds. An error ends the list.
func (s *Service) Users(ctx context.Context, search string) iter.Seq2[User, error] {
	return func(yield func(User, error) bool) {
		for after, more := "", true; more; more = after != "" {
			page, next, err := s.Page(ctx, search, after, MaxPage)
			if after = next; err != nil {
				yield(User{}, err)
			}
			for _, user := range page {
				if !yield(user, nil) {
					return
				}
			}
		}
	}
}

// Census is Users for all accounts, without their profiles. It is faster, and takes memory for each.
func (s *Service) Census(ctx context.Context) iter.Seq2[User, error] {
	return func(yield func(User, error) bool) {
		all, err := s.db.Census(ctx, s.Now())
		if err != nil {
			yield(User{}, err)
			return
		}
		for _, brief := range all {
			if !yield(s.describeUser(ctx, brief.Listed())) {
				return
			}
		}
	}
}

func errNoAccount(username string) error {
	return refusal.New(refusal.NoSuchThing, "there is no account %q", username)
}
