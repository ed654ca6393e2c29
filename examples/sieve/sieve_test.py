import unittest

from twins import TwinTest


class SieveTest(TwinTest):
    def test_agrees_with_trial_division(self) -> None:
        primes = [n for n in range(2, 1000) if all(n % divisor for divisor in range(2, n))]
        self.assertEqual(self.output(str(len(primes))).split(), list(map(str, primes)))

    def test_no_primes(self) -> None:
        self.assertEqual(self.output("0"), "")

    def test_bad_count(self) -> None:
        for count in ("-1", "many", ""):
            self.output(count, status=2, complaint="usage")


if __name__ == "__main__":
    unittest.main()
