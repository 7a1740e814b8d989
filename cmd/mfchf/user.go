package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/alecthomas/kong"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/profile"
)

type userCommands struct {
	settingsFlag
	List    listCommand `cmd:"" help:"List the accounts."`
	Show    usernameArg `cmd:"" help:"Print an account, as JSON."`
	Set     profileArgs `cmd:"" help:"Change an account's address, name or groups."`
	Invite  profileArgs `cmd:"" help:"Print a one-time link for registering a name."`
	Reset   usernameArg `cmd:"" help:"Print a one-time link for replacing an account's password and factor. Using it enables the account."`
	Unlock  usernameArg `cmd:"" help:"Clear an account's failed attempts."`
	Logout  usernameArg `cmd:"" help:"End an account's sessions, and its apps' tokens."`
	Disable usernameArg `cmd:"" help:"Stop an account's logins, end its sessions, and void its reset link."`
	Enable  usernameArg `cmd:"" help:"Undo disable."`
	Delete  usernameArg `cmd:"" help:"Erase an account, or void an invitation. The name stays taken until it is invited again."`
}

// usernameArg is the argument of a subcommand that takes only an account's name.
type usernameArg struct {
	Username string `arg:"" help:"The account's name."`
}

// profileArgs holds the arguments of a subcommand that sets an account's profile. A flag that was not given
// is nil.
type profileArgs struct {
	usernameArg
	Email  *string  `placeholder:"ADDRESS" help:"The address that apps are told is verified. Empty clears it."`
	Name   *string  `help:"The person's full name."`
	Groups []string `sep:"none" placeholder:"A,B" help:"All of the account's groups. Empty clears them."`
}

// edit converts the flags to a change of profile. The flag --groups may be repeated, and each value may list
// several groups with commas between them.
func (e profileArgs) edit() profile.Edit {
	edit := profile.Edit{Email: e.Email, Name: e.Name}
	if e.Groups != nil {
		edit.Groups = new(strings.Split(strings.Join(e.Groups, ","), ","))
	}
	return edit
}

// Run carries out whichever subcommand of "mfchf user" the operator chose.
func (c userCommands) Run(ctx context.Context, parsed *kong.Context) error {
	s, err := c.loadService()
	if err != nil {
		return err
	}
	command := parsed.Selected().Name
	// Only "invite" may create the database, because an operator may invite the first user before the
	// service's first start.
	if command != "invite" {
		if err := app.RequireDatabase(ctx, s); err != nil {
			return withWarnings(err, s.Warnings)
		}
	}
	return withApp(ctx, s, func(a *app.App) error {
		op := a.Admin.CommandLine()
		switch command {
		case "invite":
			link, err := op.Invite(ctx, c.Invite.Username, c.Invite.edit())
			if err != nil {
				return err
			}
			return printLink(link, s.BaseURL())
		case "reset":
			link, err := op.Reset(ctx, c.Reset.Username)
			if err != nil {
				return err
			}
			return printLink(link, s.BaseURL())
		case "show":
			return showUser(ctx, op, c.Show.Username)
		case "set":
			if c.Set.edit() == (profile.Edit{}) {
				return errors.New("give --email, --name or --groups")
			}
			return op.SetProfile(ctx, c.Set.Username, c.Set.edit())
		case "logout":
			return op.LogOut(ctx, c.Logout.Username)
		case "unlock":
			return op.Unlock(ctx, c.Unlock.Username)
		case "disable":
			return op.Disable(ctx, c.Disable.Username)
		case "enable":
			return op.Enable(ctx, c.Enable.Username)
		case "delete":
			return op.Delete(ctx, c.Delete.Username)
		default:
			return c.List.print(ctx, op)
		}
	})
}

// printLink prints to standard output the URL at which a user can register, or can replace their account's
// credentials.
func printLink(link invite.Link, baseURL string) error {
	_, err := fmt.Println(string(link.URL(baseURL)))
	return err
}
