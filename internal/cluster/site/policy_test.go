package site

import (
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/usage"
)

func keyOf(seed byte) mask.Key { return mask.KeyOf([32]byte{1: seed}) }

// writePolicy puts a policy beside the first site's key. In its text, $1 to $3 are public keys.
func writePolicy(t *testing.T, text string) string {
	t.Helper()
	dir := t.TempDir()
	text = os.Expand(text, func(n string) string { return keyOf(n[0] - '0').Public().String() })
	for name, content := range map[string][]byte{"site.toml": []byte(text), "site.key": keyOf(1).Encode()} {
		if err := os.WriteFile(filepath.Join(dir, name), content, private); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "site.toml")
}

func TestPolicyOfFormat1(t *testing.T) {
	fixture, err := os.ReadFile("testdata/format1.toml")
	if err != nil {
		t.Fatal(err)
	}
	policy, err := ReadPolicy(writePolicy(t, string(fixture)))
	if err != nil {
		t.Fatal(err)
	}
	rules := disclosure.Rules{Columns: []string{"age", "sex", "died"}, MinRows: 10, MinCell: 3, MaxLevels: 40, MaxCoefficientsPerRow: 0.33}
	peers := []mask.PublicKey{keyOf(1).Public(), keyOf(2).Public(), keyOf(3).Public()}
	if m := policy.Masking; !reflect.DeepEqual(policy.Rules, rules) || !m.Required || m.Key.Public() != peers[0] || !reflect.DeepEqual(m.Peers, peers) {
		t.Errorf("got %+v and %+v", policy.Rules, m)
	}
}

func TestEmptyPolicySetsNothing(t *testing.T) {
	if policy, err := ReadPolicy(writePolicy(t, "# nothing yet\n")); err != nil || policy.Rules.Any() || policy.Masking != nil {
		t.Errorf("got %+v and %v", policy, err)
	}
}

func TestMistakesNameTheLineAndTheRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"min-rows = 10\nmin-cells = 3":   `:2: unknown key "min-cells"; the keys are columns, format`,
		"[rules]\nmin-rows = 10":         `:1: unknown key "rules"`,
		"min-rows = 10\nmin_rows = 1":    ":2: min-rows is set twice",
		"min-rows = 10\nmin-cell 3":      ":2: expected",
		`min-rows = "10"`:                ":1: min-rows: give a whole number",
		"min-cell = 2.5":                 ":1: min-cell: give a whole number",
		"min-cell = -1":                  ":1: min-cell: give a whole number of 0 or more",
		"max-levels = 0":                 ":1: max-levels: give a whole number of 1 or more",
		"max-coefficients-per-row = 0":   ":1: max-coefficients-per-row: give a number above 0",
		"max-coefficients-per-row = nan": ":1: max-coefficients-per-row: give a number above 0",
		`columns = "age,sex"`:            ":1: columns: give a list",
		"columns = []":                   ":1: columns: give a list",
		`require-masking = "yes"`:        ":1: require-masking: give true or false",
		"noise = 1\nformat = 2":          ":2: format: this policy has format 2, and this version reads format 1; upgrade",
		`peers = ["$2", "abc"]`:          ":1: peers: item 2: it is not a site's public key",
		`peers = ["$2", "$2"]`:           ":1: peers: item 2 repeats",
		`key = "lost.key"`:               "; name the file that worker keygen wrote",
		`key = "site.toml"`:              "it is not a site's private key",
	} {
		if _, err := ReadPolicy(writePolicy(t, text)); !usage.Is(err) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "site.toml:") {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestEveryKeyIsOptional(t *testing.T) {
	for text, want := range map[string]string{
		"require-masking = true": "no key", `peers = ["$2", "$3"]`: "no key", "key = 'site.key'\npeers = ['$1', '$2']": "two other sites",
	} {
		policy, err := ReadPolicy(writePolicy(t, text))
		if err != nil || policy.Masking.Required != strings.HasPrefix(text, "require") {
			t.Fatalf("%q: got %v, error %v", text, policy, err)
		}
		if _, err := mask.NewMasker(*policy.Masking); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q can mask, or fails with %v", text, err)
		}
	}
}

func TestKeyIsPrivateAndNeverReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "site.key")
	public, err := CreateKey(path)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := CreateKey(path); !usage.Is(err) || !strings.Contains(err.Error(), public.String()) {
		t.Errorf("a second key for the same file gave %v, and should name the first", err)
	}
	if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != private {
		t.Errorf("got %v and %v", info, err)
	}
}
